//! An import in the console whose file arrives as slowly as the test likes.

use std::convert::Infallible;

use axum::body::Body;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::{Agent, Reply};

pub struct Upload {
    chunks: mpsc::Sender<String>,
    reply: JoinHandle<Reply>,
}

impl Upload {
    /// Returns once the server has begun to read the file, or has answered without it.
    pub async fn begin(browser: &Agent) -> Self {
        let (chunks, mut receiver) = mpsc::channel(1);
        let stream = futures_util::stream::poll_fn(move |context| {
            receiver.poll_recv(context).map(|chunk| chunk.map(Ok::<String, Infallible>))
        });
        let (token, browser) = (browser.cookie("XSRF-TOKEN").unwrap(), browser.clone());
        let reply = tokio::spawn(async move {
            let kind = "multipart/form-data; boundary=cut";
            browser.send_body("POST", "/admin/users/import", kind, Body::from_stream(stream)).await
        });
        let part = |name: &str| format!("--cut\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
        // The channel holds one chunk, so the second goes in only after the first was read.
        for chunk in [format!("{}{token}\r\n", part("csrf_token")), part("file")] {
            let _ = chunks.send(chunk).await;
        }
        Self { chunks, reply }
    }

    /// Whether the server is still waiting for the rest of the file.
    pub fn is_being_read(&self) -> bool {
        !self.chunks.is_closed()
    }

    pub async fn finish(self, csv: &str) -> Reply {
        let Self { chunks, reply } = self;
        let _ = chunks.send(format!("{csv}\r\n--cut--\r\n")).await;
        drop(chunks);
        reply.await.unwrap()
    }
}
