//! Parsers for the values of flags.

use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

const MAX_SECONDS: f64 = 1e8;
const MAX_MILLISECONDS: f64 = 3.6e6;

/// One of `all`, by name.
pub fn choice<T: Copy + Send + Sync + 'static>(
    all: impl IntoIterator<Item = T>,
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let all: Vec<T> = all.into_iter().collect();
    PossibleValuesParser::new(all.iter().map(|&value| name(value))).try_map(move |given| {
        all.iter().copied().find(|&value| name(value) == given).ok_or("not a possible value")
    })
}

/// A number from 0 to 1, as `0.001`, `1e-3` or `0.1%`.
pub fn fraction(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let value = match text.strip_suffix('%') {
        // Moving the point, unlike dividing, gives the very number that the other spellings do.
        Some(percent) => percent.trim().parse::<f64>().and_then(|percent| format!("{percent}e-2").parse()),
        None => text.parse(),
    };
    value
        .ok()
        .filter(|value: &f64| (0.0..=1.0).contains(value))
        .map(f64::abs)
        .ok_or_else(|| "expected a fraction from 0 to 1, such as 0.001, 1e-3 or 0.1%".into())
}

/// A whole number, as `4000000` or `4e6`.
pub fn whole(text: &str) -> Result<u64, String> {
    let text = text.trim();
    let (digits, zeros) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let value = || digits.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(zeros.parse().ok()?)?);
    value().ok_or_else(|| "expected a number below 2^64 with no sign or point, such as 50000 or 25e5".into())
}

/// A positive number of seconds.
pub fn seconds(text: &str) -> Result<Duration, String> {
    let value = text.trim().parse().ok().filter(|seconds| (0.001..=MAX_SECONDS).contains(seconds));
    value.map(Duration::from_secs_f64).ok_or_else(|| format!("expected seconds, from 0.001 to {MAX_SECONDS}"))
}

/// A number of milliseconds, from 0 to an hour.
pub fn milliseconds(text: &str) -> Result<Duration, String> {
    let value = text.trim().parse::<f64>().ok().filter(|value| (0.0..=MAX_MILLISECONDS).contains(value));
    value
        .map(|value| Duration::from_nanos((value * 1e6).round() as u64))
        .ok_or_else(|| format!("expected milliseconds with no unit, from 0 to {MAX_MILLISECONDS}"))
}

/// `START:LENGTH`, both in seconds.
pub fn span(text: &str) -> Result<(Duration, Duration), String> {
    let start = |text: &str| if text.trim().parse() == Ok(0.0) { Ok(Duration::ZERO) } else { seconds(text) };
    let parts = text.split_once(':').and_then(|(from, length)| start(from).ok().zip(seconds(length).ok()));
    parts.ok_or_else(|| "expected START:LENGTH in seconds, such as 10:2.5".into())
}

/// `host:port`, with a name, IPv4 or `[IPv6]`.
pub fn address(text: &str) -> Result<String, String> {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => Ok(text.into()),
        _ => Err("expected host:port, such as 127.0.0.1:7411, localhost:7411 or [::1]:7411".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_fraction_gives_the_same_number() {
        for (plain, others) in [(0.001, ["1e-3", "0.1%", " 0.1 %"]), (0.0007, ["7E-4", "0.07%", "7e-2%"])] {
            assert_eq!(others.map(fraction), [Ok(plain), Ok(plain), Ok(plain)]);
        }
        assert!(["", "nan", "-0.1", "2", "inf%", "0,1"].iter().all(|text| fraction(text).is_err()));
    }

    #[test]
    fn a_whole_number_may_have_an_exponent() {
        assert_eq!(["4000000", "4e6", " 40E5"].map(whole), [Ok(4_000_000), Ok(4_000_000), Ok(4_000_000)]);
        assert!(
            ["", "e6", "4e", "-1", "0.5", "1e-3", "2e19", "1e99"].iter().all(|text| whole(text).is_err())
        );
    }
}
