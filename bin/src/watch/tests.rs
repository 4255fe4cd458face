//! Whole sessions under the view, drawn into memory.

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::termion::event::Key;
use sayagain::{Role, Scheme, Settings, Workload};
use sayagain_proxy::{Recipe, Strategy};

use super::*;

const ROUNDS: u64 = 600;

/// A view with no terminal, which has granted more rounds than any session here takes.
fn viewer(noise: &NamedNoise, level: f64) -> Watch {
    let mut controls = Controls::new(noise.strategy, level);
    (0..1_000_000).for_each(|_| controls.press(Key::Char('.')));
    Watch { shared: Arc::new(Shared::new(controls, Story::new(true))), screen: None }
}

fn named(strategy: Strategy, level: f64) -> NamedNoise {
    NamedNoise { recipe: Recipe::new(strategy, level), kind: strategy.kind(), strategy: strategy.name() }
}

/// Alice's report and the corruptions, if `keys` are pressed before the first round.
fn run(watch: Option<&Watch>, scheme: Scheme, noise: &NamedNoise, keys: &[Key]) -> (Report, u64) {
    let settings = Settings::new().scheme(scheme).seed(1);
    let session = |role| Session::new(role, &settings, Workload::built_in(None, ROUNDS)).unwrap();
    let mut channel = channel(watch, &noise.recipe, 1).unwrap();
    for (watch, &key) in watch.into_iter().cycle().zip(keys) {
        watch.shared.lock().controls.press(key);
    }
    let (alice, bob) = (session(Role::Alice), session(Role::Bob));
    let [alice, _] = match watch {
        Some(watch) => simulate(watch, alice, bob, &mut channel),
        None => sayagain_proxy::simulate(alice, bob, &mut channel),
    };
    (alice, channel.corruptions())
}

fn screen(watch: &Watch, width: u16, height: u16) -> String {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| panels::draw(frame, &watch.shared.lock())).unwrap();
    terminal.backend().to_string()
}

#[test]
fn watching_changes_nothing_until_a_key_does() {
    for (strategy, steps_up) in [(Strategy::Random, 2), (Strategy::BlockSpoiler, 6)] {
        let noise = named(strategy, 0.003);
        let watched = |keys| run(Some(&viewer(&noise, 0.003)), Scheme::default(), &noise, keys);
        let unwatched = run(None, Scheme::default(), &noise, &[]);
        assert!(unwatched.1 > 0);
        assert_eq!(watched(&[]), unwatched);
        assert!(watched(&[Key::Up; 6][..steps_up]).1 > 2 * unwatched.1);
    }
}

#[test]
fn a_hit_is_followed_from_the_corruption_to_the_backing_up() {
    let (noise, scheme) = (named(Strategy::None, 0.0), Scheme::default());
    let watch = viewer(&noise, 0.0);
    assert_eq!(run(Some(&watch), scheme, &noise, &[Key::Char('h')]).1, 1);
    let screen = screen(&watch, 80, 50);
    let places = ["and Bob hears", "transcripts part", "A check crosses", "backs up", "equal again"]
        .map(|words| screen.find(words).unwrap_or_else(|| panic!("no {words:?} in\n{screen}")));
    assert!(places.is_sorted() && screen.matches("A check crosses").count() == 1, "{screen}");
}

#[test]
fn a_burst_ends_in_a_regroup_and_r_is_followed() {
    let noise = named(Strategy::None, 0.0);
    let watch = viewer(&noise, 0.0);
    let (report, _) = run(Some(&watch), Scheme::Mend, &noise, &[Key::Char('b'); 4]);
    let screen = screen(&watch, 80, 50);
    assert!(screen.contains("a burst spoils 64 symbols"), "{screen}");
    assert!(screen.contains("calls for a regroup") && screen.contains("They regroup"), "{screen}");
    assert!(screen.contains(&format!("between checks: {} ", report.block)), "{screen}");
}

#[test]
fn every_scheme_is_drawn_at_every_size() {
    for &scheme in Scheme::ALL {
        let noise = named(Strategy::Random, 0.002);
        let watch = viewer(&noise, 0.002);
        assert!(screen(&watch, 80, 24).contains("round 0"));
        let _ = run(Some(&watch), scheme, &noise, &[Key::Char('b')]);
        for (width, height) in [(1, 1), (39, 24), (40, 14), (40, 21), (80, 24), (500, 100)] {
            let screen = screen(&watch, width, height);
            assert_eq!(screen.contains("The transcripts"), width >= 40, "{screen}");
        }
    }
}
