//! Finds an address in any letter case through Moodle's plain index on `email`, which `LOWER(email)` cannot use.
//!
//! Every way of capitalizing a text sorts between its upper-case and its lower-case form. Under a language's collation
//! little else does. Under a binary one, such as PostgreSQL's `C`, most of the table may, and the range is then split
//! at
//! one letter after another until it is small.

/// The spellings that begin with exactly `settled`, and go on with `open` in any case.
pub struct CaseRange<'a> {
    settled: String,
    open: &'a str,
}

impl<'a> CaseRange<'a> {
    pub fn of(lower_case: &'a str) -> Self {
        Self { settled: String::new(), open: lower_case }
    }

    /// In any collation, one of these pairs has every spelling between its two ends, of which either may sort first.
    ///
    /// A binary collation needs a pair of its own if a capital has a higher code than its letter, as `Ÿ` has.
    pub fn ends(&self) -> Vec<[String; 2]> {
        let by_case = [self.spelled(capital), self.spelled(|letter| letter)];
        let by_code =
            [self.spelled(|letter| letter.min(capital(letter))), self.spelled(|letter| letter.max(capital(letter)))];
        if by_code == by_case { vec![by_case] } else { vec![by_case, by_code] }
    }

    fn spelled(&self, choose_case: fn(char) -> char) -> String {
        self.settled.chars().chain(self.open.chars().map(choose_case)).collect()
    }

    /// One range for each case of the next letter. `None` if no letter is left.
    pub fn halves(&self) -> Option<[Self; 2]> {
        let (at, letter) = self.open.char_indices().find(|(_, c)| capital(*c) != *c)?;
        let before = &self.open[..at];
        let open = &self.open[at + letter.len_utf8()..];
        Some([capital(letter), letter].map(|next| Self { settled: format!("{}{before}{next}", self.settled), open }))
    }
}

/// `letter` itself if it has no capital of its own, as `ß` has not.
fn capital(letter: char) -> char {
    letter.to_uppercase().next().filter(|upper| upper.to_lowercase().eq([letter])).unwrap_or(letter)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn holds(range: &CaseRange, text: &String) -> bool {
        range.ends().iter().any(|[a, b]| (a.min(b)..=a.max(b)).contains(&text))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn splitting_leads_to_every_spelling_by_one_way_only(stored in "[a-cA-CéÉÿŸяЯß用0-9._@]{0,20}") {
            let lower = stored.to_lowercase();
            let mut range = CaseRange::of(&lower);
            while let Some(halves) = range.halves() {
                prop_assert!(holds(&range, &stored));
                let mut holding = Vec::from_iter(halves.into_iter().filter(|half| holds(half, &stored)));
                prop_assert_eq!(holding.len(), 1);
                range = holding.remove(0);
            }
            prop_assert_eq!(range.ends(), vec![[stored.clone(), stored.clone()]]);
        }
    }
}
