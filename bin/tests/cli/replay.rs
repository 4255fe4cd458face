//! What the replay page is told of a run. `.ci/browser` tests how it shows that.

use std::path::Path;

use serde_json::{Value, json};

use crate::common::{Scratch, command, finish, run};

/// The data in a page.
fn data(html: &str) -> Value {
    let (_, rest) = html.split_once(r#"type="application/json">"#).unwrap();
    serde_json::from_str(rest.split_once('<').unwrap().0).unwrap()
}

/// The page's data and the trace of one run, whether or not it succeeds.
fn record(line: &str) -> (Value, Vec<Value>) {
    let scratch = Scratch::new();
    let (page, trace) = (scratch.path("page.html"), scratch.path("trace"));
    let ended = finish(command(&format!("{line} --plot {page} --trace {trace}")).current_dir(root()));
    assert!(matches!(ended.status, Some(0 | 1)), "{ended:?}");
    let trace = scratch.read("trace").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    (data(&scratch.read("page.html")), trace)
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn whole(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

fn sentence(step: &Value) -> String {
    list(&step["lines"]).iter().map(|line| line[1].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// The steps of one iteration, counted from 1.
fn steps_of(page: &Value, iteration: u64) -> Vec<&Value> {
    list(&page["steps"])[1..].iter().filter(|step| step["iteration"] == iteration).collect()
}

/// Checks the page's rebuilt transcripts against the trace, which comes from the parties' fingerprints.
fn assert_agrees_with_trace(page: &Value, trace: &[Value]) {
    let block = whole(&page["block"]);
    for point in &list(&page["curve"])[1..] {
        let iteration = whole(&point["iteration"]);
        let (last, line) = (*steps_of(page, iteration).last().unwrap(), &trace[iteration as usize - 1]);
        let blocks = [0, 1].map(|party| whole(&last["close_up"]["rows"][party]["length"]) / block);
        assert_eq!(json!(blocks), json!([line["alice"]["blocks"], line["bob"]["blocks"]]), "{last}");
        assert_eq!(whole(&last["agreed"]) / block, whole(&line["agreement"]), "{last}");
    }
}

#[test]
fn the_walk_through_of_algorithm_3_has_the_numbers_of_its_run() {
    let [manual, readme] =
        ["docs/paper.md", "README.md"].map(|path| std::fs::read_to_string(root().join(path)).unwrap());
    let line = manual.lines().find(|line| line.contains("two-errors.txt")).unwrap();
    assert!(readme.contains(line), "the README's picture is not of {line}");
    let (page, trace) = record(line.strip_suffix("--plot replay.html").unwrap());

    let table = manual.lines().skip_while(|row| !row.starts_with("| iteration |")).skip(2);
    let table: Vec<_> = table.take_while(|row| row.starts_with('|')).collect();
    assert_eq!(table.len(), 8);
    for (row, iteration) in table.into_iter().zip(5..) {
        let (variables, line) = (&steps_of(&page, iteration)[0]["variables"], &trace[iteration as usize - 1]);
        let cell = |pointer| match [0, 1].map(|party| variables[party].pointer(pointer).unwrap()) {
            [alice, bob] if alice == bob => alice.to_string(),
            [alice, bob] => format!("{alice}, {bob}"),
        };
        let checked =
            ["/attempts", "/errors", "/points/0", "/points/1", "/votes/0", "/votes/1"].map(cell).join(" | ");
        let potential = page["curve"][iteration as usize]["value"].to_string().replace('-', "−");
        let expected = format!(
            "| {iteration} | {checked} | {} | {} | {potential} |",
            line["agreement"], line["disagreement"]
        );
        assert!(row.starts_with(&expected), "{row}\nshould start with\n{expected}");
    }
    let told = |iteration, phase: usize| sentence(steps_of(&page, iteration)[phase]);
    assert!(told(6, 1).contains("Bob says 3d, and Alice hears 6d") && told(7, 0).contains("hash collision"));
    assert!(told(11, 2).contains("goes back to MP2 = 4 blocks"));
    assert!(page["facts"].as_str().unwrap().ends_with("2 corruptions in 584 rounds on the channel"));
}

#[test]
fn the_transcripts_on_the_page_are_those_of_the_trace_under_every_scheme_with_fixed_blocks() {
    for scheme in ["simple", "oblivious", "adversarial", "keyed", "lean"] {
        for noise in ["--noise-epsilon 5e-3", "--strategy desync --budget 20 --workload free-order"] {
            let (page, trace) =
                record(&format!("sayagain sim --scheme {scheme} --rounds 1000 --block 20 {noise} --seed 3"));
            assert!(trace.iter().any(|line| line["alice"]["rollbacks"] != 0), "{scheme} {noise}");
            assert_agrees_with_trace(&page, &trace);
            assert!(list(&page["steps"]).iter().all(|step| !sentence(step).is_empty()));
        }
    }
}

#[test]
fn mend_is_followed_from_a_failed_check_through_the_repair_to_the_cut() {
    let (page, trace) = record("sayagain sim --rounds 600 --epsilon 1e-2 --seed 7");
    let steps = steps_of(&page, 11);
    let phases: Vec<_> = steps.iter().map(|step| step["phase"].as_str().unwrap()).collect();
    assert_eq!(phases, ["Talk", "Check", "Verdict", "Repair", "Repair", "Cut"]);
    assert!(sentence(steps[1]).contains("the check fails") && steps[1]["mending"]["has_failed"] == true);
    // Alice misheard one symbol. It is put right, and all that she answered to it is dropped.
    let (parted, cut) = (whole(&steps[0]["agreed"]), steps[5]);
    assert_eq!(cut["close_up"]["rows"][0]["patched"], json!([parted]));
    assert_eq!(cut["mending"]["cut_at"], json!([parted + 1, parted + 1]));
    assert_eq!(cut["agreed"], trace[10]["alice"]["rounds"]);
}

#[test]
fn every_corruption_after_the_opening_belongs_to_one_step_even_while_the_parties_are_out_of_step() {
    let (page, _) = record("sayagain sim --rounds 600 --epsilon 1e-2 --strategy ambush --budget 12 --seed 7");
    let steps = list(&page["steps"]);
    assert_eq!(steps.iter().map(|step| whole(&step["corruptions"])).sum::<u64>(), 12);
    assert!(steps.iter().all(|step| sentence(step).starts_with("Noise") == (step["corruptions"] != 0)));
    assert!(steps.iter().all(|step| !sentence(step).is_empty()));
    assert!(steps.iter().any(|step| step["phase"] == "Regroup"));
    assert!(sentence(steps.last().unwrap()).ends_with("both have verified the outcome."));
}

#[test]
fn the_three_processes_of_the_demo_make_the_same_page_as_a_simulation() {
    for scheme in ["mend", "oblivious"] {
        let [demo, sim] = ["demo", "sim"].map(|command| {
            record(&format!("sayagain {command} --scheme {scheme} --rounds 2000 --epsilon 3e-3 --seed 5")).0
        });
        assert!(list(&sim["steps"]).len() > 100 && demo == sim, "{scheme}");
    }
}

#[test]
fn a_long_run_keeps_a_stated_window_that_starts_just_before_the_first_corruption_or_where_it_is_asked_to() {
    let scratch = Scratch::new();
    let pattern = scratch.write("pattern", "40006\n70006\n");
    let line = format!(
        "sayagain sim --scheme oblivious --block 8 --hash-bits 16 --rounds 60000 --no-opening --pattern {pattern} --seed 1"
    );
    for (flag, from) in [("", 40_006), ("--plot-from 70000", 70_000)] {
        let (page, trace) = record(&format!("{line} {flag}"));
        let (steps, window) = (list(&page["steps"]), page["window"].as_str().unwrap());
        assert!((from - 200..from).contains(&whole(&steps[0]["round"])), "{window}");
        assert!((1990..2100).contains(&steps.len()) && window.contains("--plot-from"), "{window}");
        assert_eq!(window.contains("is in round 70006"), flag.is_empty(), "{window}");
        assert_eq!(steps.iter().filter(|step| step["corruptions"] != 0).count(), 1);
        assert_agrees_with_trace(&page, &trace);
    }
}

#[test]
fn schemes_that_write_their_own_transcripts_get_one_step_for_a_round_and_a_window_that_has_the_first_hit() {
    let scratch = Scratch::new();
    // On bits the opening alone has more rounds than such a window.
    let pattern = scratch.write("pattern", "9000\n");
    for (channel, noise) in [("erasure", "Noise erases round 9,000."), ("feedback", "Noise in round 9,000: ")]
    {
        let (page, _) = record(&format!(
            "sayagain sim --channel {channel} --symbol-bits 1 --rounds 20000 --pattern {pattern} --seed 1"
        ));
        let steps = list(&page["steps"]);
        let hit = steps.iter().position(|step| sentence(step).starts_with(noise));
        assert!(hit.is_some_and(|hit| hit < 30) && page["view"] == "plain", "{channel}: {hit:?}");
        assert!(steps.iter().all(|step| !sentence(step).is_empty()));
        let [first, last] = [&steps[0], &steps[steps.len() - 1]];
        let [rounds, agreed] = ["round", "agreed"].map(|field| whole(&last[field]) - whole(&first[field]));
        assert!(
            agreed > rounds * 3 / 4 && steps.len() as u64 <= rounds * 11 / 10,
            "{channel}: {agreed} in {rounds}"
        );
    }
}

#[test]
fn transcripts_that_parted_long_before_the_window_are_not_shown_as_equal() {
    let scratch = Scratch::new();
    let (file, pattern) = (scratch.write("file", vec![b'a'; 800_000]), scratch.write("pattern", "5000\n"));
    let copy = scratch.path("copy");
    let (page, _) = record(&format!(
        "sayagain sim --scheme none --send {file} --bob-receive {copy} --pattern {pattern} --plot-from 700000 --seed 1"
    ));
    let last = list(&page["steps"]).last().unwrap();
    assert!(whole(&last["agreed"]) < 5000 && sentence(last).contains("The session failed"), "{last}");
}

#[test]
fn a_page_that_cannot_be_made_is_refused_before_the_run() {
    let scratch = Scratch::new();
    let page = scratch.path("page.html");
    run(&format!("sayagain sim --wire line --plot {page}")).assert_complains(2, "--wire rounds or raw");
    run(&format!("sayagain sim --runs 2 --plot {page}")).assert_complains(2, "drop --runs");
    run("sayagain sim --plot-from 5").assert_complains(2, "add --plot FILE.html");
    run(&format!("sayagain sim --plot {}", scratch.path("page.pdf"))).assert_complains(2, ".svg or .html");
    assert!(!Path::new(&page).exists());
}
