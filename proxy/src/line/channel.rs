//! The state that both directions of a line share when one can disturb the other.
//!
//! Whether a transmission collides is known only when it has ended, since the peer may start at any
//! moment. So transmissions wait in a schedule, and are settled as the time passes their ends.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sayagain::Role;

use super::baud::Baud;
use super::echo::Echo;
use super::medium::{Medium, Transmission, Transmitter};
use super::{Byte, Counts};

/// One sender's part of the channel.
pub struct Station {
    transmitter: Box<dyn Transmitter>,
    /// The port through which the far modem or radio hands the bytes to the receiver.
    far_port: Option<Baud>,
    echo: Echo,
    schedule: VecDeque<Transmission>,
    /// Bytes that have crossed the medium, and that their direction has yet to collect.
    crossed: Vec<Byte>,
    counts: Counts,
}

impl Station {
    pub fn new(transmitter: Box<dyn Transmitter>, far_port: Option<Baud>, echo: Echo) -> Station {
        let (schedule, crossed, counts) = Default::default();
        Station { transmitter, far_port, echo, schedule, crossed, counts }
    }

    /// When the next transmission ends, or must be scheduled.
    fn next_event(&self) -> Option<Duration> {
        self.schedule.front().map(|next| next.time.end).or_else(|| self.transmitter.next_start())
    }
}

struct Channel {
    medium: Medium,
    /// By the role that sends.
    stations: [Station; 2],
    /// The end of the last transmission that was settled.
    settled_until: Duration,
}

impl Channel {
    /// On a bus a party hears the bus itself, collisions and all. Elsewhere it hears its own port.
    fn echoes_medium(&self) -> bool {
        self.medium == Medium::Bus
    }

    /// Settles the transmissions that have ended by `now`, in the order of their ends.
    fn settle(&mut self, now: Duration) {
        for station in &mut self.stations {
            station.transmitter.advance(now, &mut station.schedule);
        }
        while let Some((sender, mut transmission)) = self.pop_ended(now) {
            self.settled_until = self.settled_until.max(transmission.time.end);
            if self.medium != Medium::Wire {
                self.collide(sender, &mut transmission);
            }
            let echoes = self.echoes_medium();
            let Station { transmitter, far_port, echo, crossed, counts, .. } = &mut self.stations[sender];
            transmitter.finish(&mut transmission, counts);
            let Transmission { bytes, time, .. } = transmission;
            for value in bytes {
                if echoes {
                    echo.note(value, &time);
                }
                let at = far_port.as_mut().map_or(time.end, |port| port.take(time.end).end);
                crossed.push(Byte { value, at });
            }
        }
    }

    fn pop_ended(&mut self, now: Duration) -> Option<(Role, Transmission)> {
        let end = |sender: Role| Some((self.stations[sender].schedule.front()?.time.end, sender));
        let ends = [Role::Alice, Role::Bob].into_iter().filter_map(end);
        let (_, sender) = ends.filter(|&(end, _)| end <= now).min_by_key(|&(end, _)| end)?;
        Some((sender, self.stations[sender].schedule.pop_front()?))
    }

    /// Marks an overlap with the peer's next transmission. The peer's earlier ones have marked
    /// theirs already, and its later ones start after this has ended.
    fn collide(&mut self, sender: Role, own: &mut Transmission) {
        let next = self.stations[sender.peer()].schedule.front_mut();
        let Some(other) = next.filter(|other| other.time.start < own.time.end) else { return };
        (own.collided, other.collided) = (true, true);
        let order = |transmission: &Transmission| (transmission.time.start, !transmission.continues);
        let (latecomer, continues) = if order(own) > order(other) {
            (sender, own.continues)
        } else {
            (sender.peer(), other.continues)
        };
        self.stations[latecomer].counts.collisions += u64::from(!continues);
    }
}

/// One direction's hold on the channel.
pub struct Access {
    channel: Arc<Mutex<Channel>>,
    sender: Role,
}

impl Access {
    /// Joins two stations by a medium. The stations and the results are by the role that sends.
    pub fn pair(medium: Medium, stations: [Station; 2]) -> [Access; 2] {
        let channel = Arc::new(Mutex::new(Channel { medium, stations, settled_until: Duration::ZERO }));
        [Role::Alice, Role::Bob].map(|sender| Access { channel: channel.clone(), sender })
    }

    fn lock(&self) -> MutexGuard<'_, Channel> {
        self.channel.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends bytes through the sender's port, which is instant if there is none.
    pub fn send(&self, now: Duration, bytes: &[u8], mut port: Option<&mut Baud>) {
        let mut channel = self.lock();
        // An end dates its bytes back by its timer's lag, but cannot disturb what has been heard.
        let (now, echoes) = (now.max(channel.settled_until), !channel.echoes_medium());
        let Station { transmitter, echo, schedule, counts, .. } = &mut channel.stations[self.sender];
        for &value in bytes {
            let time = port.as_mut().map_or(now..now, |port| port.take(now));
            if echoes {
                echo.note(value, &time);
            }
            counts.overflowed += u64::from(!transmitter.accept(value, time, schedule));
        }
    }

    /// Moves the bytes that have crossed the medium by `now` to the end of `into`.
    pub fn collect(&self, now: Duration, into: &mut Vec<Byte>) {
        let mut channel = self.lock();
        channel.settle(now);
        into.append(&mut channel.stations[self.sender].crossed);
    }

    /// The next byte that the receiver has heard of its own sending by the time `limit`.
    pub fn pop_echo(&self, limit: Duration) -> Option<Byte> {
        let mut channel = self.lock();
        let echoes_medium = channel.echoes_medium();
        let Station { echo, schedule, .. } = &mut channel.stations[self.sender.peer()];
        // A stray byte is no longer due if the burst goes on with a byte that is not settled yet.
        if let Some(next) = schedule.front().filter(|_| echoes_medium) {
            echo.continue_burst(next.time.start);
        }
        echo.peek().filter(|byte| byte.at <= limit).and_then(|_| echo.pop())
    }

    /// The next time at which the receiver may have something more to hear.
    pub fn next_event(&self) -> Option<Duration> {
        let channel = self.lock();
        let [far, near] = [self.sender, self.sender.peer()].map(|role| &channel.stations[role]);
        let heard = [far.crossed.first().copied(), near.echo.peek()].into_iter().flatten();
        let own = near.next_event().filter(|_| channel.echoes_medium() && near.echo.is_on());
        heard.map(|byte| byte.at).chain(far.next_event()).chain(own).min()
    }

    /// What the medium has done to the sender's bytes.
    pub fn counts(&self) -> Counts {
        self.lock().stations[self.sender].counts
    }
}
