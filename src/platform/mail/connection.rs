//! One connection to a mail server: commands go out, and replies come back.
//!
//! lettre's client cannot read a reply that is a bare code or is not UTF-8, and so takes a final refusal for an outage.

use std::io;

use rustls::pki_types::ServerName;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;

const MAX_REPLY_BYTES: u64 = 100_000;
/// A refusal is logged, and stored with its mail.
const MAX_TEXT_CHARS: usize = 2000;

pub struct Reply {
    pub code: u16,
    /// What follows the code on each line. There is at least one.
    pub lines: Vec<String>,
}

impl Reply {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.code)
    }

    /// The reply's text on one line. A server repeats its enhanced status code, such as `5.1.1`, on each line, and only
    /// the first is kept.
    pub fn text(&self) -> String {
        let first_word = self.lines[0].split(' ').next().unwrap_or_default();
        let status = if first_word.contains('.') { first_word } else { "" };
        let mut text = self.lines[0].clone();
        for line in &self.lines[1..] {
            text.push(' ');
            text.push_str(line.strip_prefix(status).unwrap_or(line).trim_start());
        }
        text.chars().take(MAX_TEXT_CHARS).collect()
    }
}

pub struct Connection(BufReader<Either<TcpStream, TlsStream<TcpStream>>>);

impl Connection {
    pub fn new(stream: TcpStream) -> Self {
        Self(BufReader::new(Either::Left(stream)))
    }

    /// Starts TLS. Anything received but not yet read is dropped, since anyone on the network could have written it.
    pub async fn encrypt(self, connector: &TlsConnector, host: &str) -> io::Result<Self> {
        let Either::Left(plain) = self.0.into_inner() else { return Err(io::Error::other("TLS is already in use")) };
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        Ok(Self(BufReader::new(Either::Right(connector.connect(name, plain).await?))))
    }

    pub async fn reply(&mut self) -> io::Result<Reply> {
        read_reply(&mut self.0).await
    }

    pub async fn command(&mut self, line: &str) -> io::Result<Reply> {
        if line.contains(['\r', '\n']) {
            return Err(io::Error::other("a command has a line break in it"));
        }
        self.send(format!("{line}\r\n").as_bytes()).await
    }

    /// Sends the message itself, once the server has accepted `DATA`.
    pub async fn message(&mut self, message: &[u8]) -> io::Result<Reply> {
        self.send(&as_data(message)).await
    }

    async fn send(&mut self, bytes: &[u8]) -> io::Result<Reply> {
        self.0.write_all(bytes).await?;
        self.0.flush().await?;
        self.reply().await
    }
}

/// Reads one reply. An error never quotes the server, whose text may repeat a secret that we sent.
async fn read_reply(input: &mut BufReader<impl AsyncRead + Unpin>) -> io::Result<Reply> {
    let mut input = input.take(MAX_REPLY_BYTES);
    let mut lines = Vec::new();
    loop {
        let mut bytes = Vec::new();
        input.read_until(b'\n', &mut bytes).await?;
        if !bytes.ends_with(b"\n") {
            return Err(io::Error::other("the server hung up, or its reply has no end"));
        }
        let line = String::from_utf8_lossy(&bytes);
        let code = line.get(..3).and_then(|digits| digits.parse().ok()).filter(|code| (200..600).contains(code));
        let Some(code) = code else { return Err(io::Error::other("the server's reply is not SMTP")) };
        match line[3..].strip_prefix('-') {
            Some(text) => lines.push(text.trim().to_owned()),
            None => {
                lines.push(line[3..].trim().to_owned());
                return Ok(Reply { code, lines });
            }
        }
    }
}

/// Encodes a message for `DATA`. A line with one dot ends the message, so a dot that begins a line is doubled. That
/// includes a dot after a lone CR or LF, which some servers take for the end of a line.
fn as_data(message: &[u8]) -> Vec<u8> {
    let mut data = Vec::new();
    for &byte in message {
        if byte == b'.' && matches!(data.last(), None | Some(b'\r' | b'\n')) {
            data.push(b'.');
        }
        data.push(byte);
    }
    if !data.ends_with(b"\r\n") {
        data.extend(b"\r\n");
    }
    data.extend(b".\r\n");
    data
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read(bytes: &[u8]) -> Option<(u16, Vec<String>)> {
        let reply = read_reply(&mut BufReader::new(bytes)).now_or_never().unwrap().ok()?;
        Some((reply.code, reply.lines))
    }

    #[test]
    fn what_is_no_reply_or_has_no_end_is_an_error() {
        let endless = "250-more\r\n".repeat(20_000) + "250 end\r\n";
        for text in ["", "250 cut", "250-first\r\n", "HTTP/1.1 400\r\n", "+25 x\r\n", "25é\r\n", &endless] {
            assert_eq!(read(text.as_bytes()), None);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn a_reply_is_read_as_written_and_no_further(
            code in 200..600u16,
            lines in prop::collection::vec("([a5é.-]([a5é. -]{0,9}z)?)?", 1..4),
        ) {
            let (last, first) = lines.split_last().unwrap();
            let mut text = String::from_iter(first.iter().map(|line| format!("{code}-{line}\r\n")));
            text += format!("{code} {last}").trim_end();
            prop_assert_eq!(read(format!("{text}\r\n221 Next\r\n").as_bytes()), Some((code, lines)));
        }

        #[test]
        fn no_message_ends_early(message in "[.\r\na]{0,12}") {
            let data = String::from_utf8(as_data(message.as_bytes())).unwrap();
            let body = data.strip_suffix("\r\n.\r\n").unwrap();
            prop_assert!(!body.split(['\r', '\n']).any(|line| line == "."));
            let received = format!("\n{body}").replace("\n.", "\n").replace("\r.", "\r");
            prop_assert_eq!(&received[1..], message.strip_suffix("\r\n").unwrap_or(&message));
        }
    }
}
