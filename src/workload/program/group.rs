//! A shell command and all that it starts, none of which outlives this process.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};

/// Waits for its stdin to close, which happens even if we die by SIGKILL, and then kills its group.
const WATCHDOG: &str = "trap '' HUP INT TERM; read -r _; kill -s KILL 0";

/// A process group that is killed when this is dropped.
pub struct Group {
    /// The command's shell, with all three of its standard streams piped.
    pub shell: Child,
    /// It leads the group. Until it is reaped, the group's number cannot pass to a stranger.
    watchdog: Child,
}

impl Group {
    pub fn spawn(command: &str) -> io::Result<Group> {
        let mut watchdog = shell(WATCHDOG, Stdio::null).process_group(0).spawn()?;
        match shell(command, Stdio::piped).process_group(watchdog.id() as i32).spawn() {
            Ok(shell) => Ok(Group { shell, watchdog }),
            Err(error) => {
                end(&mut watchdog);
                Err(error)
            }
        }
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        end(&mut self.watchdog);
        // A command such as timeout(1) moves to a group of its own.
        if matches!(self.shell.try_wait(), Ok(None)) {
            end(&mut self.shell);
        }
    }
}

fn shell(script: &str, output: fn() -> Stdio) -> Command {
    let mut command = Command::new("/bin/sh");
    // The space keeps a script that starts with `-` or `+` from being read as options. `--` would
    // not do: FreeBSD's shell takes whatever follows `-c` as the script.
    command.args(["-c", &format!(" {script}")]).stdin(Stdio::piped()).stdout(output()).stderr(output());
    command
}

/// Kills and reaps a child that has not been reaped yet, along with any group that it leads.
fn end(child: &mut Child) {
    // Each of these fails only if there is nothing left for it to do.
    let _ = kill_process_group(Pid::from_child(child), Signal::KILL);
    let _ = child.kill();
    let _ = child.wait();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_script_comes_straight_after_the_option_and_is_never_taken_for_one() {
        for script in ["echo ran", "-x 2>/dev/null; echo ran", "+x 2>/dev/null; echo ran"] {
            let mut command = shell(script, Stdio::piped);
            assert_eq!(command.get_args().count(), 2);
            assert_eq!(command.output().unwrap().stdout, b"ran\n");
        }
    }
}
