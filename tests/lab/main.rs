//! What a new user meets, through the command line: labs, `doctor`, progress and the manual.

mod doctor;
mod hosts;
mod lifecycle;
mod machine;
mod manual;
mod progress;
mod unprivileged;
