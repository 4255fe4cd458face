//! The erasure and feedback channels, and the scheme for each.

use sayagain::custom::Phase;
use sayagain::{BuiltIn, ChannelKind, Error, Report, Role, Scheme, Session, Settings, Wire, Workload};
use sayagain_proxy::{Recipe, Strategy};

use super::{case_of, erasure, feedback, run_on, scripted};
use crate::common::{Case, clean, hitting, random};

const SCHEMES: [Scheme; 2] = [Scheme::Erasure, Scheme::Feedback];
/// The rounds of the opening on bytes.
const OPENING: u64 = 510;

fn case(scheme: Scheme, bits: u32, epsilon: f64, rounds: u64, seed: u64) -> Case {
    Case::new(scheme, bits, rounds, seed).with(|settings| settings.epsilon(epsilon))
}

/// Alice's report, given that both parties verify the noise-free outcome.
#[track_caller]
fn verified(kind: ChannelKind, case: &Case, noise: &Recipe) -> Report {
    let ([alice, bob], expected) = (run_on(kind, case, noise), Some(case.noise_free_digest()));
    for report in [&alice, &bob] {
        assert!(report.verified && report.digest == expected, "{report:?}\n{case:?}\n{noise:?}");
    }
    alice
}

#[test]
fn erasures_and_feedback_allow_the_documented_rates() {
    for (scheme, bits, epsilon, rounds, least) in [
        (Scheme::Erasure, 8, 1e-2, 100_000, 0.955),
        (Scheme::Erasure, 8, 1e-3, 200_000, 0.987),
        (Scheme::Erasure, 1, 1e-2, 100_000, 0.66),
        (Scheme::Erasure, 1, 1e-3, 400_000, 0.935),
        (Scheme::Feedback, 8, 1e-2, 100_000, 0.95),
        (Scheme::Feedback, 8, 1e-3, 200_000, 0.991),
        (Scheme::Feedback, 8, 1e-4, 600_000, 0.998),
        (Scheme::Feedback, 1, 1e-2, 100_000, 0.75),
        (Scheme::Feedback, 1, 1e-3, 400_000, 0.955),
    ] {
        let rate =
            verified(scheme.channel(), &case(scheme, bits, epsilon, rounds, 1), &random(epsilon)).rate();
        assert!(rate >= least, "{scheme} on {bits} bits at {epsilon}: {rate}");
    }
}

#[test]
fn both_schemes_carry_any_order_on_any_alphabet_through_heavy_noise() {
    for (scheme, bits) in
        SCHEMES.into_iter().flat_map(|scheme| [1, 2, 3, 5, 8, 17, 32].map(|bits| (scheme, bits)))
    {
        for (kind, prepared, seed) in [(BuiltIn::PointerChase, 0.03, 1), (BuiltIn::FreeOrder, 1e-3, 2)] {
            let case = Case { kind, ..case(scheme, bits, prepared, 3001, seed) };
            let _ = verified(scheme.channel(), &case, &random(0.015));
        }
    }
}

#[test]
fn both_schemes_outlast_every_strategy_at_a_small_cost_for_each_hit() {
    const BUDGET: u64 = 100;
    for (scheme, bits, most_per_hit) in [
        (Scheme::Erasure, 8, 12),
        (Scheme::Erasure, 1, 60),
        (Scheme::Feedback, 8, 7),
        (Scheme::Feedback, 1, 35),
    ] {
        let case = case(scheme, bits, 1e-3, 10_000, 3);
        let clean_rounds = verified(scheme.channel(), &case, &clean()).channel_rounds;
        // `front` spends everything on the opening.
        for &strategy in Strategy::ALL.iter().filter(|&&strategy| strategy != Strategy::Front) {
            let spent =
                verified(scheme.channel(), &case, &Recipe::new(strategy, 0.01).budget(BUDGET)).channel_rounds;
            let cost = spent.saturating_sub(clean_rounds);
            assert!(cost <= most_per_hit * BUDGET, "{scheme} on {bits} bits under {strategy}: {cost}");
            assert!(cost >= BUDGET / 2 || strategy.kind() != "adaptive", "{strategy} does {scheme} no harm");
        }
    }
}

#[test]
fn every_pattern_of_hits_in_ten_rounds_is_survived() {
    // With the first ε, requests and rubbers are single symbols, and with the second they are longer.
    for (scheme, epsilon) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 1e-2), (scheme, 1e-4)]) {
        let case = case(scheme, 8, epsilon, 30, 4);
        for pattern in (0..1 << 10).step_by(3) {
            let hits = (0..10).filter(|bit| pattern >> bit & 1 == 1).map(|bit| OPENING + bit);
            let _ = verified(scheme.channel(), &case, &hitting(hits));
        }
    }
}

#[test]
fn both_schemes_run_as_custom_ones_from_outside_the_crate() {
    struct Renamed<D>(D);
    impl<D: sayagain::custom::Design> sayagain::custom::Design for Renamed<D> {
        fn name(&self) -> &str {
            "copy"
        }

        fn channel(&self) -> ChannelKind {
            self.0.channel()
        }

        fn start(
            &self,
            setup: sayagain::custom::Setup,
        ) -> Result<Box<dyn sayagain::custom::Machine>, sayagain::Fault> {
            self.0.start(setup)
        }
    }
    let cases = [case_of(Renamed(erasure::Erasure), 5000, 5), case_of(Renamed(feedback::Feedback), 5000, 5)];
    for (scheme, case) in SCHEMES.into_iter().zip(cases) {
        assert_eq!(verified(scheme.channel(), &case, &random(0.01)).scheme_name(), Some("copy"));
        assert!(matches!(case.run(&clean())[0].error, Some(Error::Refused(_))));
    }
}

#[test]
fn a_channel_tells_a_scheme_what_it_promises_and_no_more() {
    for &kind in ChannelKind::ALL {
        let case = scripted(100, 6, |setup, calls, _, received| match calls {
            0 => Ok(Phase::Exchange(vec![7, 7])),
            _ => Err(format!("{} {:?} {:?}", setup.role, received.heard, received.feedback).into()),
        });
        let [alice, bob] = run_on(kind, &case, &hitting([OPENING + 1].into_iter()))
            .map(|report| report.error.unwrap().to_string());
        let changed = bob
            .split(['(', ')'])
            .nth(3)
            .filter(|&symbol| symbol != "7")
            .map(|symbol| format!("Some({symbol})"));
        assert_eq!(changed.is_none(), kind == ChannelKind::Erasure, "{bob}");
        let at_bob = format!("[Some(7), {}]", changed.as_deref().unwrap_or("None"));
        let echo = if kind == ChannelKind::Feedback { &at_bob } else { "[None, None]" };
        assert!(bob.contains(&format!("bob {at_bob}")), "{bob}");
        assert!(alice.ends_with(&format!("alice [Some(7), Some(7)] {echo}")), "{alice}");
    }
}

#[test]
fn the_other_schemes_run_on_every_channel() {
    for (&kind, scheme) in
        ChannelKind::ALL.iter().flat_map(|kind| crate::common::SEALED.map(|scheme| (kind, scheme)))
    {
        assert!(verified(kind, &case(scheme, 8, 1e-3, 5000, 7), &random(1e-3)).rollbacks > 0);
    }
}

#[test]
fn a_scheme_is_refused_without_its_channel_and_with_settings_that_it_has_no_use_for() {
    for scheme in SCHEMES {
        for &kind in ChannelKind::ALL.iter().filter(|&&kind| kind != scheme.channel()) {
            for report in run_on(kind, &case(scheme, 8, 1e-3, 100, 8), &clean()) {
                let names_channel = |text: &String| text.contains(&format!("`channel: {scheme}`"));
                assert!(
                    matches!(&report.error, Some(Error::Refused(text)) if names_channel(text)),
                    "{report:?}"
                );
            }
        }
        let base = || Settings::new().scheme(scheme);
        for settings in
            [base().wire(Wire::Line), base().wire(Wire::Raw), base().block(8), base().opening(false)]
        {
            assert!(matches!(
                Session::new(Role::Alice, &settings, Workload::default()),
                Err(Error::Settings(_))
            ));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_relay_refuses_a_channel_that_no_wire_can_carry() {
    let mut channel = clean().channel(1).unwrap().of_kind(ChannelKind::Erasure);
    let [alice, bob] = [(); 2].map(|()| tokio::io::empty());
    let result =
        sayagain_proxy::relay(alice, bob, Wire::Rounds, &mut channel, Settings::DEFAULT_TIMEOUT).await;
    assert!(matches!(&result, Err(Error::Settings(text)) if text.contains("use `simulate`")), "{result:?}");
}
