//! Dates as databases, APIs and spreadsheets write them.
//!
//! Many dates leave something open: the time of day, the zone, or whether `3/4` is in March. So a date is read as the
//! span of time that it could mean, and the caller takes whichever end of the span keeps the person out.

use time::{Date, Month};

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
/// The furthest that any time zone is from UTC.
const ANY_ZONE: i64 = 14 * HOUR;

/// The earliest and the latest moment that a date could mean, in seconds since 1970.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Span {
    pub earliest: i64,
    pub latest: i64,
}

impl Span {
    fn exactly(time: i64) -> Self {
        Self { earliest: time, latest: time }
    }

    fn whole_days(first_midnight: i64, last_midnight: i64) -> Self {
        Self { earliest: first_midnight - ANY_ZONE, latest: last_midnight + DAY + ANY_ZONE }
    }
}

/// The year from which a workbook counts. It stores a date as a number of days.
#[derive(Debug, Clone, Copy)]
pub(super) enum DayNumbers {
    From1900,
    From1904,
}

/// Whether `text` is what MySQL, Go or .NET writes where there is no date.
pub(super) fn is_placeholder(text: &str) -> bool {
    ["0000-00-00", "0001-01-01", "1/1/0001", "01/01/0001"].iter().any(|zero| text.starts_with(zero))
}

pub(super) fn parse(text: &str, day_numbers: Option<DayNumbers>) -> Option<Span> {
    // PostgreSQL rounds the last moment that .NET has up into the year 10000.
    if text == "infinity" || text.starts_with("10000-01-01") {
        return Some(Span::exactly(i64::MAX));
    } else if !text.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    // Windows PowerShell's JSON has milliseconds since 1970 in this wrapping.
    if let Some(milliseconds) = text.strip_prefix("/Date(").and_then(|rest| rest.strip_suffix(")/")) {
        return Some(Span::exactly(milliseconds.parse::<i64>().ok()? / 1000));
    }
    match text.parse::<f64>() {
        Ok(number) => from_number(number, day_numbers),
        Err(_) => from_numbers_of_a_calendar(text).or_else(|| from_words(text)),
    }
}

/// Reads a number as a workbook's day, or as seconds or milliseconds since 1970, according to its size.
fn from_number(number: f64, day_numbers: Option<DayNumbers>) -> Option<Span> {
    match (number as i64, day_numbers) {
        (day @ 10_000..3_000_000, Some(from)) => {
            let first_of_1970 = match from {
                DayNumbers::From1900 => 25_569,
                DayNumbers::From1904 => 24_107,
            };
            let midnight = (day - first_of_1970) * DAY;
            Some(Span::whole_days(midnight, midnight))
        }
        // From 1973 until the end of 9999, which is a common "for ever".
        (seconds @ 100_000_000..260_000_000_000, _) => Some(Span::exactly(seconds)),
        // The gap between the two ranges leaves out numbers of 14 digits, which may be `YYYYMMDDhhmmss`.
        (millis @ (260_000_000_000..10_000_000_000_000 | 100_000_000_000_000..260_000_000_000_000), _) => {
            Some(Span::exactly(millis / 1000))
        }
        _ => None,
    }
}

/// `2025-03-04 10:11:12+00`, `4.3.2025` or `3/4/2025 10:11 AM`.
fn from_numbers_of_a_calendar(text: &str) -> Option<Span> {
    let (date, time) = text.split_once([' ', 'T', ',']).unwrap_or((text, ""));
    let [first, second, third] = Vec::from_iter(date.split(['-', '/', '.']))[..] else { return None };
    if first.len() == 4 {
        let midnight = midnight_of(first, second, third)?;
        return Some(match seconds_from_midnight_in_utc(time) {
            Some(seconds) => Span::exactly(midnight + seconds),
            None => Span::whole_days(midnight, midnight),
        });
    }
    let readings = [midnight_of(third, first, second), midnight_of(third, second, first)];
    let readings = readings.into_iter().flatten();
    Some(Span::whole_days(readings.clone().min()?, readings.max()?))
}

/// `Tue, 04 Mar 2025 10:11:12 GMT` or `March 4, 2025`.
fn from_words(text: &str) -> Option<Span> {
    const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let text = text.to_lowercase();
    let words = Vec::from_iter(text.split([' ', ',', '-']));
    let month = MONTHS.iter().position(|month| words.iter().any(|word| word.starts_with(month)))? + 1;
    let number_of_length = |lengths: &[usize]| {
        words.iter().find(|word| lengths.contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let midnight = midnight_of(number_of_length(&[4])?, &month.to_string(), number_of_length(&[1, 2])?)?;
    Some(Span::whole_days(midnight, midnight))
}

fn midnight_of(year: &str, month: &str, day: &str) -> Option<i64> {
    if year.len() != 4 {
        return None;
    }
    let month = Month::try_from(month.parse::<u8>().ok()?).ok()?;
    let date = Date::from_calendar_date(year.parse().ok()?, month, day.parse().ok()?).ok()?;
    Some(date.midnight().assume_utc().unix_timestamp())
}

/// `None` unless the time states its zone.
fn seconds_from_midnight_in_utc(time: &str) -> Option<i64> {
    let time = time.replace(' ', "");
    if let Some(clock) = time.strip_suffix('Z').or_else(|| time.strip_suffix("UTC")) {
        return seconds_of(clock);
    }
    let (clock, offset) = time.split_once(['+', '-'])?;
    let offset = match offset.split_at_checked(2) {
        Some((hours, minutes)) if minutes.len() == 2 => seconds_of(&format!("{hours}:{minutes}"))?,
        _ => seconds_of(offset)?,
    };
    Some(if time.contains('+') { seconds_of(clock)? - offset } else { seconds_of(clock)? + offset })
}

/// `10`, `10:11`, or `10:11:12.345`.
fn seconds_of(clock: &str) -> Option<i64> {
    let whole = clock.split('.').next()?;
    let mut seconds = 0;
    for (part, unit) in whole.split(':').zip([HOUR, 60, 1]) {
        seconds += i64::from(part.parse::<u8>().ok().filter(|number| *number <= 60)?) * unit;
    }
    Some(seconds)
}
