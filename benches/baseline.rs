//! What the benchmark compares the server with: a bare axum route, and Argon2id with nothing around it.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use argon2::{Algorithm, Argon2, Block, Params, Version};
use axum::serve::ListenerExt;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.as_slice() {
        [command, port] if command == "serve" => serve(port.parse()?),
        [command, seconds] if command == "argon2" => print_hash_rate(Duration::from_secs(seconds.parse()?)),
        _ => bail!("usage: baseline serve PORT | baseline argon2 SECONDS"),
    }
}

#[tokio::main]
async fn serve(port: u16) -> Result<()> {
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    let router = axum::Router::new().route("/healthz", axum::routing::get(async || "ok\n"));
    Ok(axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), router).await?)
}

/// Hashes a second, on all cores together.
fn print_hash_rate(duration: Duration) -> Result<()> {
    let cores = std::thread::available_parallelism()?.get();
    let threads: Vec<_> = (0..cores).map(|_| std::thread::spawn(move || hash_rate(duration))).collect();
    let mut total = 0.0;
    for thread in threads {
        total += thread.join().map_err(|_| anyhow!("a hashing thread panicked"))?.map_err(|error| anyhow!(error))?;
    }
    println!("{total}");
    Ok(())
}

/// At the server's default cost.
fn hash_rate(duration: Duration) -> argon2::Result<f64> {
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, Params::new(65_536, 4, 3, None)?);
    let mut memory = vec![Block::new(); argon2.params().block_count()];
    let mut hash = || argon2.hash_password_into_with_memory(&[1; 32], &[2; 16], black_box(&mut [0; 32]), &mut memory);
    // The first hash pays for touching the memory.
    hash()?;
    let (began, mut count) = (Instant::now(), 0);
    while began.elapsed() < duration {
        hash()?;
        count += 1;
    }
    Ok(f64::from(count) / began.elapsed().as_secs_f64())
}
