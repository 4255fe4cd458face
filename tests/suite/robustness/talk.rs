//! Conversations of every shape, each with what a noise-free run of it gives.

use std::fs;

use rand::RngExt;
use sayagain::observer::ROLES;
use sayagain::support::coins;
use sayagain::{BuiltIn, Fault, Protocol, Report, Role, Scheme, Session, Settings, Shape, Symbol, Workload};
use sayagain_proxy::{Channel, Recipe, simulate};
use tempfile::TempDir;

use crate::common::{Case, clean};

/// What the parties of a [`Case`] say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Talk {
    BuiltIn(BuiltIn),
    /// Turns of this many symbols.
    Messages(u32),
    /// Alice's first symbol names the speaker of all the rest. She names Bob.
    NamedSpeaker,
    /// A file from each party that is marked, as long as the case has rounds.
    Files([bool; 2]),
}

/// What became of a session.
#[derive(Debug)]
pub struct Ending {
    pub reports: [Report; 2],
    pub corruptions: u64,
    /// The digest of the noise-free conversation.
    pub truth: [u8; 32],
    /// For each sender, whether what its peer now holds is its file. `None` if the peer has no file.
    pub delivered: [Option<bool>; 2],
}

impl Ending {
    /// Whether a party ended, with no error, on another outcome than the noise-free one.
    pub fn misled(&self, role: Role) -> bool {
        self.reports[role].digest.is_some_and(|digest| digest != self.truth)
    }

    pub fn is_right(&self) -> bool {
        self.reports.iter().all(|report| report.digest == Some(self.truth))
    }
}

impl Talk {
    pub fn run(self, case: &Case, noise: &Recipe) -> Ending {
        if let Talk::Files(senders) = self {
            return transfer(case, senders, noise);
        }
        let plain = Case { settings: Settings::new().scheme(Scheme::None).opening(false), ..case.clone() };
        let truth = self.converse(&plain, &clean()).0[Role::Alice].digest.unwrap();
        let (reports, corruptions) = self.converse(case, noise);
        Ending { reports, corruptions, truth, delivered: [None; 2] }
    }

    fn converse(self, case: &Case, noise: &Recipe) -> ([Report; 2], u64) {
        let mask = Symbol::MAX >> (Symbol::BITS - case.bits);
        let mut talkers = [3, 5].map(|input| Talker { input, mask, state: State::default() });
        let sides = talkers.each_mut().map(|talker| match self {
            Talk::BuiltIn(kind) => Workload::built_in(kind, case.rounds),
            Talk::Messages(turn) => Workload::custom(Shape::periodic(case.rounds, turn, turn), talker),
            _ => Workload::custom(Shape::adaptive(case.rounds), talker),
        });
        play(case, sides, noise)
    }
}

fn play(case: &Case, [alice, bob]: [Workload<'_>; 2], noise: &Recipe) -> ([Report; 2], u64) {
    let settings = case.settings.clone().symbol_bits(case.bits).seed(case.seed);
    let mut channel: Channel<'_> =
        noise.clone().knowing(&settings, &alice).unwrap().channel(case.seed).unwrap();
    let session = |role, side| Session::new(role, &settings, side).unwrap();
    let reports = simulate(session(Role::Alice, alice), session(Role::Bob, bob), &mut channel);
    (reports, channel.corruptions())
}

fn transfer(case: &Case, senders: [bool; 2], noise: &Recipe) -> Ending {
    let directory = TempDir::new().unwrap();
    let path = |way: &str, role: Role| senders[role].then(|| directory.path().join(format!("{way} {role}")));
    let contents = ROLES.map(|role| {
        let size = if senders[role] { case.rounds as usize } else { 0 };
        coins(Some(case.seed), role, "file").random_iter().take(size).collect::<Vec<u8>>()
    });
    let sides = ROLES.map(|role| {
        let send = path("sent by", role).inspect(|path| fs::write(path, &contents[role]).unwrap());
        Workload::files(send.as_deref(), path("received from", role.peer()).as_deref()).unwrap()
    });
    let (reports, corruptions) = play(case, sides, noise);
    let truth = blake3::hash(contents.each_ref().map(|bytes| *blake3::hash(bytes).as_bytes()).as_flattened());
    let delivered = ROLES.map(|role| Some(fs::read(path("received from", role)?).ok()? == contents[role]));
    Ending { reports, corruptions, truth: truth.into(), delivered }
}

/// Says what depends on its input and on all that came before.
struct Talker {
    input: Symbol,
    mask: Symbol,
    state: State,
}

#[derive(Clone, Copy, Default)]
struct State {
    sum: u64,
    first: Option<Symbol>,
}

impl Protocol for Talker {
    type Snapshot = State;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let State { sum, first } = self.state;
        let symbol = first.map_or(1, |_| ((sum >> 32) as Symbol).wrapping_mul(self.input) & self.mask);
        self.hear(symbol).map(|()| symbol)
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        let State { sum, first } = &mut self.state;
        *sum = (sum.rotate_left(17) ^ u64::from(symbol)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        first.get_or_insert(symbol);
        Ok(())
    }

    fn save(&self) -> State {
        self.state
    }

    fn load(&mut self, state: &State) -> Result<(), Fault> {
        self.state = *state;
        Ok(())
    }

    fn speaker(&self) -> Option<Role> {
        Some(ROLES[self.state.first.unwrap_or(0) as usize % 2])
    }
}
