//! Accepts connections, speaks HTTP/1 and HTTP/2, and drains on shutdown.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// For all of a request's headers. Other applications on a parent domain can add 64 KB of cookies.
const HEADER_LIMIT: u32 = 128 * 1024;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(25);

/// Serves until `stop` resolves, then lets the requests under way finish.
pub(super) async fn accept<F>(
    listener: TcpListener,
    stop: impl Future<Output = ()>,
    answer: impl Fn(IpAddr, Request) -> F + Clone + Send + 'static,
) where
    F: Future<Output = Response> + Send + 'static,
{
    let connections = TaskTracker::new();
    let closing = CancellationToken::new();
    tokio::pin!(stop);
    loop {
        tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => {
                    let peer = peer.ip().to_canonical();
                    connections.spawn(serve_connection(stream, peer, answer.clone(), closing.child_token()));
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            },
        }
    }
    drop(listener);
    closing.cancel();
    connections.close();
    if tokio::time::timeout(DRAIN_TIMEOUT, connections.wait()).await.is_err() {
        tracing::warn!("closing connections that did not finish in time");
    }
}

async fn serve_connection<F>(
    stream: TcpStream,
    peer: IpAddr,
    answer: impl Fn(IpAddr, Request) -> F + Send + 'static,
    closing: CancellationToken,
) where
    F: Future<Output = Response> + Send + 'static,
{
    let _ = stream.set_nodelay(true);
    // Ends a connection whose client has stopped reading.
    #[cfg(target_os = "linux")]
    let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, 30_000);
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .max_buf_size(HEADER_LIMIT as usize)
        .writev(false);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(HEADER_TIMEOUT)
        .max_concurrent_streams(128)
        .max_header_list_size(HEADER_LIMIT);

    let saw_request = Arc::new(AtomicBool::new(false));
    let service = service_fn({
        let saw_request = saw_request.clone();
        move |request: hyper::Request<hyper::body::Incoming>| {
            saw_request.store(true, Ordering::Relaxed);
            futures_util::FutureExt::map(answer(peer, request.map(Body::new)), Ok::<_, Infallible>)
        }
    });
    // Resolves once a whole `HEADER_TIMEOUT` has passed with no new request. hyper's own header timer covers neither
    // HTTP/2 nor the first bytes, which show the protocol.
    let gone_quiet = async {
        let mut ever_saw_request = false;
        loop {
            tokio::time::sleep(HEADER_TIMEOUT).await;
            if !saw_request.swap(false, Ordering::Relaxed) {
                return ever_saw_request;
            }
            ever_saw_request = true;
        }
    };
    let mut connection = Box::pin(builder.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        biased;
        _ = &mut connection => return,
        () = closing.cancelled() => {}
        ever_saw_request = gone_quiet => if !ever_saw_request { return },
    }
    connection.as_mut().graceful_shutdown();
    let _ = connection.await;
}
