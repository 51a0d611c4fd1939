//! What the benchmark compares the server with.

fn main() {}
