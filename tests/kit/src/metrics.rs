//! Reading what an agent or a controller tells Prometheus.

use std::io::{self, Read, Write};
use std::net::TcpStream;

/// The page at `HOST:PORT`, in the calling thread's namespace.
pub fn scrape(address: &str) -> io::Result<String> {
    let (mut stream, mut answer) = (TcpStream::connect(address)?, String::new());
    write!(stream, "GET /metrics HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n")?;
    stream.read_to_string(&mut answer)?;
    match answer.split_once("\r\n\r\n") {
        Some((head, page)) if head.starts_with("HTTP/1.1 200") => Ok(page.into()),
        _ => Err(io::Error::other(answer)),
    }
}

/// The value of the sample with this name and labels.
pub fn value(page: &str, sample: &str) -> Option<f64> {
    page.lines().find_map(|line| line.strip_prefix(sample)?.strip_prefix(' ')?.parse().ok())
}
