//! Sweeps for a paper, and the channels that exist only in a simulation.

use std::collections::HashMap;

use serde_json::Value;

use crate::common::{Scratch, run};

type Row = HashMap<String, String>;

fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// The words of an SVG file, with one space between them.
fn words(svg: &str) -> String {
    let text = svg.split('<').filter_map(|tag| Some(tag.split_once('>')?.1));
    text.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_summary_keeps_its_released_columns_and_adds_the_statistics_of_the_runs() {
    let scratch = Scratch::new();
    let files = format!("--csv {} --runs-csv {}", scratch.path("summary"), scratch.path("runs"));
    let grid = "--schemes lean --epsilon 5e-3 --vary block=8,32 --vary symbol-bits=4,8";
    let sweep = run(&format!("sayagain sweep {grid} --rounds 3000 --seed 5 {files}"));
    assert_eq!(sweep.status, Some(0), "{sweep:?}");
    let summary = scratch.read("summary");
    let released = "scheme,epsilon,rounds,seed,runs,correct,rate,rate_min,rate_max,skipped";
    assert!(summary.starts_with(&format!("{released},rate_sd,rate_ci_low,rate_ci_high,block,symbol_bits\n")));

    let (summary, runs) = (rows(&summary), rows(&scratch.read("runs")));
    assert_eq!((summary.len(), runs.len()), (4, 12));
    for cell in &summary {
        let is_of_cell = |run: &&Row| ["block", "symbol_bits"].iter().all(|&flag| run[flag] == cell[flag]);
        let rates: Vec<f64> = runs.iter().filter(is_of_cell).map(|run| number(run, "rate")).collect();
        let mean = rates.iter().sum::<f64>() / 3.0;
        let deviation = (rates.iter().map(|rate| (rate - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
        let margin = 4.3027 * deviation / 3_f64.sqrt();
        assert!(deviation > 0.0);
        for (column, expected) in [
            ("rate", mean),
            ("rate_sd", deviation),
            ("rate_ci_low", mean - margin),
            ("rate_ci_high", mean + margin),
        ] {
            assert!((number(cell, column) - expected).abs() < 1e-5, "{column}: {cell:?}");
        }
    }
}

#[test]
fn a_runs_row_has_all_that_it_takes_to_repeat_it() {
    let scratch = Scratch::new();
    let grid = "--vary channel=errors,feedback --vary strategy=default,burst --vary no_opening=false --vary budget=9";
    let file = scratch.path("runs");
    let sweep = run(&format!(
        "sayagain sweep --schemes mend,feedback --epsilon 1e-2 --rounds 3k --runs 2 --seed 1 {grid} --runs-csv {file}"
    ));
    assert!(
        sweep.status == Some(0) && sweep.stdout.contains("skipped: --scheme feedback must learn"),
        "{sweep:?}"
    );
    let csv = scratch.read("runs");
    let settings: Vec<&str> = csv.split(',').take_while(|&column| column != "ok").collect();
    assert_eq!(rows(&csv).len(), 3 * 2 * 2);
    for row in rows(&csv) {
        let given = settings.iter().filter(|&&name| !["", "false"].contains(&row[name].as_str()));
        let flags: String =
            given.map(|&name| format!(" --{}={}", name.replace('_', "-"), row[name])).collect();
        let again = run(&format!("sayagain sim --json{flags}")).report(0);
        assert_eq!(again["channel"]["channel_rounds"].to_string(), row["channel_rounds"], "{flags}");
        assert!(row["symbol_bits"] == "8" && row["noise"] == again["channel"]["noise"], "{row:?}");
    }
}

#[test]
fn a_plot_says_what_was_run_and_what_its_bars_mean() {
    let scratch = Scratch::new();
    let plot = |flags: &str| {
        let file = scratch.path("rates.svg");
        let sweep =
            run(&format!("sayagain sweep --schemes mend --rounds 4000 --seed 3 {flags} --plot {file}"));
        assert_eq!(sweep.status, Some(0), "{sweep:?}");
        words(&scratch.read("rates.svg"))
    };
    let by_noise = plot("--epsilons 1e-2,1e-3 --strategy ambush --budget 8 --vary block=8,32");
    for text in [
        "noise level ε",
        "mend block=32",
        "n = 4,000",
        "strategy: ambush",
        "--budget 8",
        "mean of 3 runs",
        "95% confidence",
    ] {
        assert!(by_noise.contains(text), "{text}: {by_noise}");
    }
    let by_block = plot("--epsilon 1e-3 --vary block=8,32 --runs 1");
    assert!(
        by_block.contains("Rate against --block, at --epsilon 1e-3") && by_block.contains("no bar"),
        "{by_block}"
    );
}

#[test]
fn a_flag_that_cannot_be_varied_so_is_refused_before_anything_runs() {
    let scratch = Scratch::new();
    let pattern = scratch.write("pattern", "5\n");
    for (flags, text) in [
        ("--vary block", "FLAG=A,B"),
        ("--vary colour=red", "no flag --colour"),
        ("--vary json=true", "no flag --json"),
        ("--vary block=8,wide", "'wide'"),
        ("--vary block=8,", "empty"),
        ("--vary no-opening=maybe", "true and false"),
        ("--vary block=8 --vary block=32", "varied twice"),
        ("--epsilons 1e-3 --vary epsilon=1e-2", "varied twice"),
        ("--vary message-bytes=1,2", "--turns"),
        (&format!("--vary pattern={pattern} --runs-csv {pattern}"), "would overwrite"),
    ] {
        run(&format!("sayagain sweep {flags}")).assert_complains(2, text);
    }
}

#[test]
fn a_flag_that_another_requires_may_be_the_varied_one() {
    let programs = "--exec yes --bob-exec yes --turns 4 --vary message-bytes=2,4";
    let sweep = run(&format!("sayagain sweep --json --schemes mend --epsilon 0 --runs 1 {programs}"));
    let rounds =
        sweep.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["rounds"].clone());
    assert_eq!(rounds.collect::<Vec<_>>(), [8, 16], "{sweep:?}");
}

#[test]
fn each_channel_runs_its_own_scheme_unless_another_is_named() {
    for channel in ["erasure", "feedback"] {
        let sim = |flags| {
            run(&format!("sayagain sim --json --seed 1 --epsilon 1e-2 --channel {channel} {flags}")).report(0)
        };
        let (own, mend) = (sim(""), sim("--scheme mend"));
        assert_eq!([&own["alice"]["scheme"], &mend["alice"]["scheme"]], [channel, "mend"]);
        assert!(own["rate"].as_f64() > Some(0.94) && mend["rate"].as_f64() < Some(0.85), "{own} {mend}");
    }
}

#[test]
fn a_channel_or_a_scheme_where_it_makes_no_sense_is_refused_with_the_reason() {
    for (line, text) in [
        ("sayagain sim --scheme erasure", "which rounds were hit; simulate it with --channel erasure"),
        ("sayagain sim --scheme feedback --channel erasure", "--channel feedback"),
        ("sayagain sweep --schemes feedback", "--channel feedback"),
        ("sayagain sim --channel erasure --wire line", "model of rounds"),
        ("sayagain sim --channel feedback --block 8", "takes no --block"),
        ("sayagain demo --channel feedback", "use sim or sweep"),
        ("bob --listen 127.0.0.1:0 --once --timeout 1 --scheme erasure", "--channel erasure"),
    ] {
        run(line).assert_complains(2, text);
    }
}
