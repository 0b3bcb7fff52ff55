//! Linux network plumbing: namespaces, interfaces, queues and packet sockets.
