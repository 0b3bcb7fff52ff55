//! Reads text files as people save them, and reports errors by file and line.
//!
//! Every reader of user files starts from a [`Source`], so byte-order marks, UTF-16, legacy code
//! pages and foreign line ends are dealt with once. The readers of [`csv`] and TOML build on it.
//! Every misspelt name gets its [`suggestion`] from here.

pub mod csv;
mod draft;
mod encoding;
mod error;
mod source;
mod tidy;
#[doc(hidden)]
pub mod toml;
mod words;

#[doc(hidden)]
pub use draft::{Draft, replace_file};
pub use error::Error;
pub use source::{MAX_FILE_BYTES, MAX_LINE_BYTES, Source};
pub use words::suggestion;
#[doc(hidden)]
pub use words::{folded, printable, quoted};
