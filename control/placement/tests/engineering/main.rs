//! Flow engineering, against the paper's example and against plain recounts and searches.

mod case;
mod demands;
mod examples;
mod properties;
