//! P4Runtime messages, Ringway's P4Info, a client and a server.
