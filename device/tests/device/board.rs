//! The C functions behind safe ones, and the example's way of using them.

use std::ffi::c_void;
use std::ptr::{null, null_mut};

use sayagain_device::*;

pub const KEY: [u8; 32] = [7; 32];
/// The board's count of milliseconds starts here, so that it wraps round early in each test.
const FIRST_TICK: u32 = u32::MAX - 2000;

unsafe extern "C" fn entropy(context: *mut c_void, bytes: *mut u8, length: usize) -> bool {
    let bytes = unsafe { std::slice::from_raw_parts_mut(bytes, length) };
    bytes.copy_from_slice(&crate::bench::random_bytes(length, context.addr() as u64));
    true
}

pub fn config(mode: u8) -> Config {
    Config {
        key: KEY.as_ptr(),
        entropy: Some(entropy),
        context: null_mut(),
        fault: None,
        mode,
        half_duplex: false,
        timeout_ms: 0,
        receive_limit: 0,
        avoid: null(),
        avoid_count: 0,
    }
}

pub struct Board {
    pub link: *mut Link,
    _memory: Vec<u8>,
    pub now: std::time::Duration,
    /// What [`echo`](Self::echo) has read and not yet written.
    held: Vec<u8>,
}

impl Board {
    /// The buffer starts at an odd address.
    pub fn try_new(config: Config, size: usize) -> Result<Board, i32> {
        let (mut link, mut memory) = (null_mut(), vec![0xa5; size + 1]);
        let start = memory.as_mut_ptr().wrapping_add(1).cast();
        match unsafe { sayagain_start(&mut link, &config, start, size, FIRST_TICK) } {
            0 => Ok(Board { link, _memory: memory, now: Default::default(), held: Vec::new() }),
            error => Err(error),
        }
    }

    pub fn new(mode: u8, size: usize) -> Board {
        Board::try_new(config(mode), size).unwrap()
    }

    /// The example's mode and buffer.
    pub fn example() -> Board {
        Board::new(SAYAGAIN_SEND_AND_RECEIVE, SAYAGAIN_MEMORY_FAST)
    }

    /// The smallest buffer that gives this window.
    pub fn size_for(window: usize) -> usize {
        let sizes = Vec::from_iter(SAYAGAIN_MEMORY_MIN..200_000);
        sizes[sizes.partition_point(|&size| Board::new(SAYAGAIN_STREAM, size).info().window < window)]
    }

    fn tick(&self) -> u32 {
        FIRST_TICK.wrapping_add(self.now.as_millis() as u32)
    }

    pub fn input(&mut self, bytes: &[u8]) {
        assert_eq!(unsafe { sayagain_input(self.link, self.tick(), bytes.as_ptr(), bytes.len()) }, 0);
    }

    pub fn output(&mut self) -> Vec<u8> {
        let mut buffer = [0; 64];
        let count = unsafe { sayagain_output(self.link, self.tick(), buffer.as_mut_ptr(), buffer.len()) };
        buffer[..count as usize].to_vec()
    }

    pub fn deadline(&mut self) -> u64 {
        unsafe { sayagain_deadline(self.link, self.tick()) }.try_into().unwrap()
    }

    pub fn read(&mut self, most: usize) -> Result<Vec<u8>, i32> {
        let mut buffer = vec![0; most];
        let count = counted(unsafe { sayagain_read(self.link, buffer.as_mut_ptr(), most) })?;
        buffer.truncate(count);
        Ok(buffer)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<usize, i32> {
        counted(unsafe { sayagain_write(self.link, bytes.as_ptr(), bytes.len()) })
    }

    pub fn close(&mut self) -> i32 {
        unsafe { sayagain_close(self.link) }
    }

    pub fn confirm(&mut self) -> i32 {
        unsafe { sayagain_confirm(self.link) }
    }

    pub fn abort(&mut self) {
        assert_eq!(unsafe { sayagain_abort(self.link) }, 0);
    }

    pub fn state(&mut self) -> i32 {
        unsafe { sayagain_state(self.link) }
    }

    /// Once the session is over, says how it ended and goes on to the next.
    pub fn next(&mut self) -> Option<i32> {
        let ending = Some(self.state()).filter(|&state| state == Status::Done as i32 || state < 0)?;
        assert_eq!(unsafe { sayagain_next(self.link, self.tick()) }, 0);
        self.held.clear();
        Some(ending)
    }

    pub fn info(&mut self) -> Info {
        let mut info = Info::default();
        assert_eq!(unsafe { sayagain_describe(self.link, &mut info) }, 0);
        info
    }

    /// Writes back what can be read, as the example does.
    pub fn echo(&mut self) {
        loop {
            if self.held.is_empty() {
                match self.read(256) {
                    Ok(bytes) => self.held = bytes,
                    Err(status) if status == Status::End as i32 => drop((self.confirm(), self.close())),
                    Err(_) => {}
                }
            }
            let Ok(taken @ 1..) = self.write(&self.held.clone()) else { return };
            self.held.drain(..taken);
        }
    }

    /// Adds what can be read to `stored`. True once that is all.
    pub fn store(&mut self, stored: &mut Vec<u8>) -> bool {
        loop {
            match self.read(100) {
                Ok(bytes) if !bytes.is_empty() => stored.extend(bytes),
                other => return other == Err(Status::End as i32),
            }
        }
    }

    /// Writes what there is room for, and closes after the last byte.
    pub fn send(&mut self, rest: &mut &[u8]) {
        while let Ok(taken @ 1..) = self.write(rest) {
            *rest = &rest[taken..];
        }
        if rest.is_empty() {
            self.close();
        }
    }
}

fn counted(result: i32) -> Result<usize, i32> {
    result.try_into().map_err(|_| result)
}
