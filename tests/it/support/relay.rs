//! A TCP relay to a port of this machine, whose connections a test can cut or silently stall.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq)]
pub enum Line {
    Open,
    Stalled,
    Cut,
}

pub struct Relay {
    /// The given database URL, through the relay.
    pub url: String,
    line: watch::Sender<Line>,
}

impl Relay {
    /// With a `marker`, faults hit only connections whose first bytes contain it.
    pub async fn to(url: &str, marker: Option<&'static str>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (mut url, line) = (url::Url::parse(url).unwrap(), watch::Sender::new(Line::Open));
        let (target, state) = (url.port().unwrap(), line.subscribe());
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, target, marker, state.clone()));
            }
        });
        Self { url: url.into(), line }
    }

    pub fn set(&self, line: Line) {
        self.line.send_replace(line);
    }
}

async fn carry(
    mut client: TcpStream,
    target: u16,
    marker: Option<&str>,
    mut line: watch::Receiver<Line>,
) -> std::io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", target)).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    if let Some(marker) = marker {
        let mut first = [0; 1024];
        let length = client.read(&mut first).await?;
        server.write_all(&first[..length]).await?;
        if !String::from_utf8_lossy(&first).contains(marker) {
            return tokio::io::copy_bidirectional(&mut client, &mut server).await.map(drop);
        }
    }
    tokio::select! {
        biased;
        _ = line.wait_for(|line| *line != Line::Open) => {}
        ended = tokio::io::copy_bidirectional(&mut client, &mut server) => return ended.map(drop),
    }
    let _ = line.wait_for(|line| *line != Line::Stalled).await;
    Ok(())
}
