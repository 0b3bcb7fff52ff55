//! Flow engineering, against the paper's example and against plain recounts and searches.

mod case;
mod examples;
mod properties;
