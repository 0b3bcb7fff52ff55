//! Running Ringway for good: state that lasts, certificates, metrics, and hosts of their own.

mod deployment;
mod lasting;
mod site;
mod tls;
