//! The way from the controllers to one agent, which can be cut.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex, Weak};
use std::thread;

use nix::sys::socket;
use ringway_netdev::Netns;

/// It passes TCP connections on, for as long as it lives.
pub(crate) struct Relay {
    pub(crate) address: SocketAddr,
    listener: TcpListener,
    /// None while it is cut.
    open: Arc<Mutex<Option<Vec<Weak<Ends>>>>>,
}

/// The caller's, and the agent's.
type Ends = [TcpStream; 2];

impl Relay {
    pub(crate) fn start(netns: &Netns, agent: String) -> Self {
        let start = || {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let open = Arc::new(Mutex::new(Some(Vec::new())));
            let (door, own) = (listener.try_clone().unwrap(), open.clone());
            thread::spawn(move || {
                for caller in door.incoming().map_while(Result::ok) {
                    if let Some(open) = &mut *own.lock().unwrap() {
                        open.retain(|ends: &Weak<_>| ends.strong_count() > 0);
                        open.extend(TcpStream::connect(&agent).map(|agent| join([caller, agent])));
                    }
                }
            });
            Self { address: listener.local_addr().unwrap(), listener, open }
        };
        netns.run(start).unwrap()
    }

    /// Breaks every connection, and each new one until [`Relay::mend`].
    pub(crate) fn cut(&self) {
        let open = self.open.lock().unwrap().take();
        open.iter().flatten().filter_map(Weak::upgrade).for_each(|ends| hang_up(&ends));
    }

    pub(crate) fn mend(&self) {
        self.open.lock().unwrap().get_or_insert_default();
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        // That ends the thread's wait for callers.
        let _ = socket::shutdown(self.listener.as_raw_fd(), socket::Shutdown::Both);
    }
}

fn join(ends: Ends) -> Weak<Ends> {
    let ends = Arc::new(ends);
    for from in 0..2 {
        let ends = ends.clone();
        thread::spawn(move || {
            let _ = ends[from].set_nodelay(true);
            let _ = io::copy(&mut &ends[from], &mut &ends[1 - from]);
            hang_up(&ends);
        });
    }
    Arc::downgrade(&ends)
}

fn hang_up(ends: &Ends) {
    for end in ends {
        let _ = end.shutdown(Shutdown::Both);
    }
}
