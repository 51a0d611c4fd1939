//! Decides whether a mail server's refusal is about the recipient, and so final, or about us.
//!
//! The command alone does not tell: Postfix and Exim put off their verdict on the client, its login and its sender
//! address until `RCPT TO`. The operator can mend those, so such a mail must wait. A 5xx for the recipient is therefore
//! final unless its code, its status or its words point at us.

const MAX_SHOWN_CHARS: usize = 300;
/// Longer than a word of any language, and under half of a token.
const MAX_LOGGED_WORD_CHARS: usize = 24;

/// A command that is not understood or out of order, a host that takes no mail, and a missing or failed login.
const CODES_ABOUT_US: [u16; 8] = [500, 502, 503, 521, 530, 534, 535, 538];

/// Enhanced status codes (RFC 3463), which not every server gives.
const STATUSES_OF_SENDER: [&str; 2] = ["5.1.7", "5.1.8"];
const STATUSES_OF_RECIPIENT: [&str; 9] =
    ["5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.6", "5.1.10", "5.2.1", "5.2.2", "5.6.7"];
/// The server's own state, a sending limit, and security or policy.
const STATUS_PREFIXES_OF_POLICY: [&str; 3] = ["5.3.", "5.4.5", "5.7."];
/// "Delivery not authorized", which servers say of a blocked recipient as well as of a blocked client.
const AMBIGUOUS_STATUS: &str = "5.7.1";

/// Each of these phrases matches from the start of a word.
const PHRASES_OF_SENDER: [&str; 8] =
    ["sender", "from address", "mail from", "authenticat", "smtp auth", "helo", "ehlo", "client host"];
const PHRASES_OF_RECIPIENT: [&str; 10] = [
    "no such user",
    "no such recipient",
    "no such mailbox",
    "user unknown",
    "unknown user",
    "unknown recipient",
    "user not found",
    "recipient not found",
    "mailbox not found",
    "unrouteable",
];
const PHRASES_OF_POLICY: [&str; 33] = [
    "relay",
    "rcpthosts",
    "not local",
    "unauthori",
    "not authori",
    "log in",
    "login",
    "starttls",
    "your ip",
    "blocked using",
    "blacklist",
    "blocklist",
    "spam",
    "sending limit",
    "sending quota",
    "sending rate",
    "too many",
    "rate limit",
    "per hour",
    "per day",
    "hourly",
    "daily",
    "rbl",
    "dnsbl",
    "junkmail",
    "reputation",
    "your account",
    "your domain",
    "spf",
    "dkim",
    "dmarc",
    "reverse dns",
    "rdns",
];

/// What the server refused: the recipient or the message. Earlier steps need no variant, as a refusal there is always
/// about us.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Recipient,
    Message,
}

pub struct Refusal<'a> {
    pub step: Step,
    pub code: u16,
    pub text: &'a str,
}

impl Refusal<'_> {
    /// Whether the refusal is about the recipient, so that sending again is pointless.
    pub fn is_final(&self) -> bool {
        let status = self.text.split_whitespace().next().unwrap_or_default();
        if self.code < 500 || (CODES_ABOUT_US.contains(&self.code) && !STATUSES_OF_RECIPIENT.contains(&status)) {
            return false;
        }
        let words = plain_words(self.text).replace(" contact the sender", "");
        let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(&format!(" {phrase}")));
        // Exchange reports on the mailbox that we send from, such as a full one, with the codes of a recipient's.
        let is_about_our_mailbox = self.text.contains("STOREDRV.Submission");
        if STATUSES_OF_SENDER.contains(&status) || mentions(&PHRASES_OF_SENDER) || is_about_our_mailbox {
            return false;
        }
        if STATUSES_OF_RECIPIENT.contains(&status) || mentions(&PHRASES_OF_RECIPIENT) {
            return true;
        }
        let has_status_of_policy =
            status != AMBIGUOUS_STATUS && STATUS_PREFIXES_OF_POLICY.iter().any(|prefix| status.starts_with(prefix));
        self.step == Step::Recipient && !has_status_of_policy && !mentions(&PHRASES_OF_POLICY)
    }

    /// The refusal as the person who sent the mail sees it: one line, of bounded length.
    pub fn in_words(&self) -> String {
        // The answer to a message may quote it, and its link would let the sender act as the recipient.
        if self.step == Step::Message {
            return format!("The mail server refused the mail to this address, with the code {}.", self.code);
        }
        let text: String = self.text.chars().filter(|c| !c.is_control()).take(MAX_SHOWN_CHARS).collect();
        format!("The mail server refused this address: {} {text}", self.code).trim_end().into()
    }

    /// The refusal as the operator sees it, with the server's reason. A spam filter may quote the message, so any word
    /// long enough to be its link is left out.
    pub fn for_the_log(&self) -> String {
        let may_be_a_link = |word: &str| self.step == Step::Message && word.chars().count() > MAX_LOGGED_WORD_CHARS;
        let words = self.text.split_whitespace().map(|word| if may_be_a_link(word) { "…" } else { word });
        format!("the server answered {} {}", self.code, Vec::from_iter(words).join(" "))
    }
}

/// The words in lower case, each after a space. Addresses and host names are left out, so that `relay@example.com` does
/// not count as the word "relay".
fn plain_words(text: &str) -> String {
    let is_name = |token: &str| token.contains('@') || token.trim_matches(|c: char| !c.is_alphanumeric()).contains('.');
    let tokens = text.split_whitespace().filter(|token| !is_name(token));
    let mut plain = String::new();
    for word in tokens.flat_map(|token| token.split(|c: char| !c.is_alphanumeric())).filter(|word| !word.is_empty()) {
        plain.push(' ');
        plain.push_str(&word.to_lowercase());
    }
    plain
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn is_final(step: Step, reply: &str) -> bool {
        Refusal { step, code: reply[..3].parse().unwrap(), text: reply[3..].trim_start() }.is_final()
    }

    #[test]
    fn a_refusal_of_the_recipient_is_final() {
        for reply in [
            "550 Administrative prohibition",
            "554 5.7.1 <a@b.example>: Recipient address rejected: Access denied",
            "550 You are sending to a suppressed address",
            "550 Unrouteable address",
            "550 5.1.2 <a@b.example>: Recipient address rejected: Domain not found",
            "550 5.1.1 <a@b.example>: Recipient address rejected: User unknown in relay recipient table",
            "550 5.4.1 Recipient address rejected: Access denied.",
            "550 5.7.1 No such user!",
            "550 Requested action not taken: mailbox unavailable",
            "550 relay.example.com has no mailbox for <sender@example.com>",
            "501 5.1.3 Bad recipient address syntax",
            "504 5.5.2 <a@b>: Recipient address rejected: need fully-qualified address",
            "550 5.1.1 Recipient unknown, please contact the sender",
            "521 5.1.10 Domain does not accept mail",
            "551 User has moved",
            "552 5.2.2 Mailbox full",
            "553 Mailbox name not allowed",
            "556 5.1.10 Domain does not accept mail (null MX)",
        ] {
            assert!(is_final(Step::Recipient, reply), "{reply}");
        }
    }

    #[test]
    fn a_refusal_of_us_is_not_final_although_it_answers_the_recipient() {
        for reply in [
            "450 4.1.1 <a@b.example>: Recipient address rejected: User unknown",
            "530 Must issue a STARTTLS command first",
            "503 Bad sequence of commands",
            "550 relay not permitted",
            "550 Domain example.test has exceeded the max emails per hour (100/100) allowed. Message discarded.",
            "550 5.7.1 Rate limit exceeded",
            "550 Daily message quota exceeded",
            "550 JunkMail rejected - 192.0.2.1 is in an RBL",
            "550 Your account has been suspended",
            "550 5.7.1 Message rejected due to SPF fail",
            "550 5.7.1 Bad reverse DNS for 192.0.2.1",
            "550 SMTP AUTH is required for message submission on port 587",
            "550 Verification failed for <us@example.com> Unrouteable address Sender verify failed",
            "550 5.1.0 <us@example.com>: Sender address rejected: User unknown in local recipient table",
            "550 5.1.1 <us@example.com>: Sender address rejected",
            "550 5.4.5 Daily user limit exceeded.",
            "550 5.7.54 SMTP; Unable to relay recipient in non-accepted domain",
            "553 5.1.8 <a@b.example>... Domain does not exist",
            "553 sorry, that domain isn't in my list of allowed rcpthosts (#5.7.1)",
            "504 5.5.2 <localhost>: Helo command rejected: need fully-qualified hostname",
            "554 5.7.1 <a@b.example>: Relay access denied",
            "554 Service unavailable; Client host [192.0.2.1] blocked using zen.example.org",
        ] {
            assert!(!is_final(Step::Recipient, reply), "{reply}");
        }
    }

    #[test]
    fn a_refusal_of_the_message_is_final_only_if_it_blames_the_recipient() {
        for (reply, expected) in [
            ("550 5.1.1 The account does not exist", true),
            ("554 No such user here", true),
            ("554 Message rejected: Email address is not verified.", false),
            ("550 5.7.26 Mail must pass SPF or DKIM", false),
            ("554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException", false),
        ] {
            assert_eq!(is_final(Step::Message, reply), expected, "{reply}");
        }
    }

    #[test]
    fn what_may_quote_the_message_is_not_shown() {
        let refusal =
            Refusal { step: Step::Message, code: 554, text: "5.7.606 It had the URL https://x.test/?token=abc" };
        assert_eq!(refusal.for_the_log(), "the server answered 554 5.7.606 It had the URL …");
        assert!(refusal.in_words().contains("554") && !refusal.in_words().contains("abc"));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn any_text_is_shown_as_one_short_line_and_no_4xx_is_final(code in 400..600u16, text in "(?s).{0,400}") {
            let refusal = Refusal { step: Step::Recipient, code, text: &text };
            prop_assert!(!refusal.is_final() || code >= 500);
            let shown = refusal.in_words();
            prop_assert!(shown.chars().count() < MAX_SHOWN_CHARS + 50 && !shown.contains(char::is_control));
        }

        #[test]
        fn the_address_in_a_reply_does_not_change_the_verdict(
            word in prop::sample::select([&PHRASES_OF_SENDER[..], &PHRASES_OF_RECIPIENT, &PHRASES_OF_POLICY].concat()),
            separator in "[-._+]",
        ) {
            let word = word.replace(' ', &separator);
            let refused = format!("550 <{word}@{word}.example>: Rejected");
            let denied = format!("550 {word}@x: No relaying");
            prop_assert!(is_final(Step::Recipient, &refused) && !is_final(Step::Recipient, &denied));
        }
    }
}
