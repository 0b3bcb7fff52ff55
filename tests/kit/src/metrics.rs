//! Reading what an agent or a controller tells Prometheus.

use std::io::{self, Read, Write};
use std::net::TcpStream;

/// The page at `HOST:PORT`, in the calling thread's namespace.
pub fn scrape(address: &str) -> io::Result<String> {
    let answer = request(address, "GET /metrics", address)?;
    match answer.split_once("\r\n\r\n") {
        Some((head, page)) if head.starts_with("HTTP/1.1 200") => Ok(page.into()),
        _ => Err(io::Error::other(answer)),
    }
}

/// The whole answer to a request such as `GET /`, which names `host`.
pub fn request(address: &str, line: &str, host: &str) -> io::Result<String> {
    let (mut stream, mut answer) = (TcpStream::connect(address)?, String::new());
    write!(stream, "{line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n")?;
    stream.read_to_string(&mut answer).map(|_| answer)
}

/// The value of the sample with this name and labels.
pub fn value(page: &str, sample: &str) -> Option<f64> {
    page.lines().find_map(|line| line.strip_prefix(sample)?.strip_prefix(' ')?.parse().ok())
}
