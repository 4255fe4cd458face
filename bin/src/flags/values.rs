//! Parsers for the values of flags.

use std::num::NonZeroU32;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use parse_size::ByteSuffix;

const MILLISECOND: Duration = Duration::from_millis(1);
const MAX_DELAY: Duration = Duration::from_secs(3600);
const MAX_TIME: Duration = Duration::from_secs(100_000_000);

/// One of `all`, by name.
pub fn choice<T: Copy + Send + Sync + 'static>(
    all: impl IntoIterator<Item = T>,
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    described(all.into_iter().map(move |value| (value, PossibleValue::new(name(value)))))
}

/// One of these, each of which has its name and its line in `--help`.
pub fn described<T: Clone + Send + Sync + 'static>(
    all: impl IntoIterator<Item = (T, PossibleValue)>,
) -> impl TypedValueParser<Value = T> {
    let all: Vec<_> = all.into_iter().collect();
    PossibleValuesParser::new(all.iter().map(|(_, shown)| shown.clone())).try_map(move |given| {
        let found = all.iter().find(|(_, shown)| shown.get_name() == given);
        found.map(|(value, _)| value.clone()).ok_or("not a possible value")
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

/// A whole number, as `4000000`, `4e6`, `4M` or `2^22`.
pub fn whole(text: &str) -> Result<u64, String> {
    let text = text.trim();
    let suffixed = [(['k', 'K'], "3"), (['M'; 2], "6"), (['G'; 2], "9")]
        .into_iter()
        .find_map(|(suffix, zeros)| Some((text.strip_suffix(suffix)?, zeros)));
    let value = || match text.split_once('^') {
        Some((base, exponent)) => base.parse::<u64>().ok()?.checked_pow(exponent.parse().ok()?),
        None => {
            let (digits, zeros) = suffixed.or(text.split_once(['e', 'E'])).unwrap_or((text, "0"));
            digits.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(zeros.parse().ok()?)?)
        }
    };
    value().ok_or_else(|| {
        "expected a number below 2^64 with no sign or point, such as 50000, 50k or 25e5".into()
    })
}

/// A number of bytes, as `1048576` or `1M`. Each unit is 1,024 of the one before.
pub fn bytes(text: &str) -> Result<u64, String> {
    let text = text.trim();
    if text.ends_with(|last: char| last.is_ascii_digit()) {
        return whole(text);
    }
    let size = parse_size::Config::new().with_binary().parse_size(text);
    size.map_err(|_| "expected a size, such as 512M or 1G".into())
}

/// A line's bits a second, as `115200` or `115.2k`.
pub fn baud(text: &str) -> Result<NonZeroU32, String> {
    let value = parse_size::Config::new().with_byte_suffix(ByteSuffix::Deny).parse_size(text.trim()).ok();
    let value = value.and_then(|value| NonZeroU32::new(value.try_into().ok()?));
    value.ok_or_else(|| "expected bits a second, such as 9600 or 115.2k".into())
}

/// A time with its unit, or else a number of `unit`s.
fn time(text: &str, unit: Duration) -> Option<Duration> {
    match text.trim().parse::<f64>() {
        Ok(units) => Duration::try_from_secs_f64(units * unit.as_secs_f64()).ok(),
        Err(_) => humantime::parse_duration(text).ok(),
    }
}

/// A positive time, in seconds unless it has a unit.
pub fn seconds(text: &str) -> Result<Duration, String> {
    let value = time(text, Duration::from_secs(1)).filter(|time| (MILLISECOND..=MAX_TIME).contains(time));
    value.ok_or_else(|| "expected a time from 1ms to 3 years, such as 30, 5s or 2min".into())
}

/// A time from 0 to an hour, in milliseconds unless it has a unit.
pub fn milliseconds(text: &str) -> Result<Duration, String> {
    let value = time(text, MILLISECOND).filter(|&time| time <= MAX_DELAY);
    value.ok_or_else(|| "expected a time from 0 to an hour, such as 50, 50ms or 1s".into())
}

/// `START:LENGTH`, both in seconds.
pub fn span(text: &str) -> Result<(Duration, Duration), String> {
    let start = |text: &str| time(text, Duration::from_secs(1)).filter(|&time| time <= MAX_TIME);
    let parts = text.split_once(':').and_then(|(from, length)| start(from).zip(seconds(length).ok()));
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
    fn a_whole_number_may_have_an_exponent_or_a_suffix() {
        assert!(
            ["4000000", "4e6", " 40E5", "4M", "4000k", "2000^2"]
                .iter()
                .all(|text| whole(text) == Ok(4_000_000))
        );
        let wrong = ["", "e6", "4e", "-1", "0.5", "1e-3", "2e19", "1e99", "M", "4m", "2^64", "2^"];
        assert!(wrong.iter().all(|text| whole(text).is_err()));
    }

    #[test]
    fn a_size_may_have_a_unit() {
        assert!(
            ["1073741824", "1G", "1g", "1 GiB", "1024M", "2^30"]
                .iter()
                .all(|text| bytes(text) == Ok(1 << 30))
        );
        assert_eq!(["1.5k", "1e6"].map(bytes), [Ok(1536), Ok(1_000_000)]);
        assert!(["", "G", "-1G", "1.5", "1X", "99999E"].iter().all(|text| bytes(text).is_err()));
    }

    #[test]
    fn a_baud_rate_may_be_in_thousands() {
        assert!(["115200", "115.2k"].iter().all(|text| baud(text).map(u32::from) == Ok(115_200)));
        assert!(["0", "-1", "5G", "9600B", "fast"].iter().all(|text| baud(text).is_err()));
    }

    #[test]
    fn a_time_may_have_a_unit() {
        assert!(
            ["90", "90s", "1.5m", "1min 30s", "90000ms"]
                .iter()
                .all(|text| seconds(text) == Ok(Duration::from_secs(90)))
        );
        assert!(["50", "50ms", "0.05s"].iter().all(|text| milliseconds(text) == Ok(50 * MILLISECOND)));
        assert_eq!(span("0s:500ms"), Ok((Duration::ZERO, 500 * MILLISECOND)));
        assert!(
            ["", "0", "0s", "-1", "nan", "inf", "1e300", "5x", "9years"]
                .iter()
                .all(|text| seconds(text).is_err())
        );
    }
}
