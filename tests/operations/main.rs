//! Running Ringway for good: state that lasts, certificates, metrics, and hosts of their own.

mod deployment;
mod lasting;
mod page;
mod site;
mod tls;
