//! The connections that a process has accepted, and which of them gives way to a new one.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};
use tonic::transport::server::Connected;

/// How long a connection may stay without having made a call.
const FIRST_CALL: Duration = Duration::from_secs(60);

/// The open connections.
pub(crate) struct Guests {
    room: usize,
    present: Mutex<Vec<Weak<Guest>>>,
}

impl Guests {
    pub(crate) fn new(room: usize) -> Self {
        Self { room, present: Mutex::default() }
    }

    /// Takes a connection in, unless there is no room and every other one has a call open.
    pub(crate) fn admit(&self, stream: TcpStream) -> Option<Connection> {
        let mut present = self.present.lock();
        present.retain(|guest| guest.strong_count() > 0);
        if present.len() >= self.room && !dismiss_idlest(&mut present) {
            return None;
        }
        let guest = Arc::<Guest>::default();
        present.push(Arc::downgrade(&guest));
        Some(Connection { stream, end: Some(Box::pin(guest.clone().end())), guest })
    }

    /// Frees a descriptor, if any connection can spare it.
    pub(crate) fn make_room(&self) {
        dismiss_idlest(&mut self.present.lock());
    }
}

/// Closes the oldest connection that has made no call, or else the one that has been idle longest.
fn dismiss_idlest(present: &mut Vec<Weak<Guest>>) -> bool {
    let idle = present.iter().enumerate().filter_map(|(place, guest)| {
        let guest = guest.upgrade()?;
        let Calls { open, last_ended } = *guest.calls.lock();
        (open == 0).then_some((last_ended, place, guest))
    });
    let Some((_, place, guest)) = idle.min_by_key(|&(last_ended, ..)| last_ended) else {
        return false;
    };
    present.remove(place);
    guest.dismissed.notify_one();
    true
}

/// What is known of one connection. Each of its requests carries this.
#[derive(Default)]
pub(crate) struct Guest {
    calls: Mutex<Calls>,
    dismissed: Notify,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Calls {
    open: usize,
    last_ended: Option<Instant>,
}

impl Guest {
    /// Waits until it is time to close the connection.
    async fn end(self: Arc<Self>) {
        let is_dismissed = timeout(FIRST_CALL, self.dismissed.notified()).await.is_ok();
        if !is_dismissed && *self.calls.lock() != Calls::default() {
            self.dismissed.notified().await;
        }
    }
}

/// Keeps a connection from being dismissed, until it is dropped.
pub(crate) struct Call(Arc<Guest>);

impl Call {
    pub(crate) fn begin(guest: Arc<Guest>) -> Self {
        guest.calls.lock().open += 1;
        Self(guest)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let mut calls = self.0.calls.lock();
        *calls = Calls { open: calls.open - 1, last_ended: Some(Instant::now()) };
    }
}

/// A stream that fails once its guest's time is up.
pub(crate) struct Connection {
    stream: TcpStream,
    guest: Arc<Guest>,
    end: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
}

type Polled<T> = Poll<io::Result<T>>;

impl Connection {
    fn open(self: Pin<&mut Self>, cx: &mut Context) -> io::Result<Pin<&mut TcpStream>> {
        let this = self.get_mut();
        this.end.take_if(|end| end.as_mut().poll(cx).is_ready());
        match this.end {
            Some(_) => Ok(Pin::new(&mut this.stream)),
            None => Err(io::ErrorKind::TimedOut.into()),
        }
    }
}

impl Connected for Connection {
    type ConnectInfo = Arc<Guest>;

    fn connect_info(&self) -> Arc<Guest> {
        self.guest.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context, into: &mut ReadBuf) -> Polled<()> {
        self.open(cx)?.poll_read(cx, into)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Polled<usize> {
        self.open(cx)?.poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context,
        parts: &[IoSlice],
    ) -> Polled<usize> {
        self.open(cx)?.poll_write_vectored(cx, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context) -> Polled<()> {
        Pin::new(&mut self.get_mut().stream).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context) -> Polled<()> {
        Pin::new(&mut self.get_mut().stream).poll_shutdown(cx)
    }
}
