//! The answers that clients have yet to read. Each holds a copy of rules, so they share a budget.
//!
//! Past it, the answer that has gone unread for longest is given up. Refusing the new one instead
//! would let a client that never reads lock out all that do.

use std::sync::{Arc, Weak};
use std::time::Instant;

use parking_lot::Mutex;
use tonic::Status;

use crate::raw::v1::ReadResponse;

type Part = Result<ReadResponse, Status>;

pub(super) struct Answers {
    /// The most rules in all of them.
    budget: usize,
    /// Each with the rules that it holds.
    unread: Mutex<Vec<(usize, Weak<Mutex<Answer>>)>>,
}

struct Answer {
    rest: Box<dyn Iterator<Item = Part> + Send>,
    last_read: Instant,
}

impl Answers {
    pub(super) fn new(budget: usize) -> Self {
        Self { budget, unread: Mutex::default() }
    }

    /// The same parts, which end in an error if the room for their `rules` is needed.
    pub(super) fn hold<P: Iterator<Item = Part> + Send + 'static>(
        &self,
        rules: usize,
        parts: P,
    ) -> impl Iterator<Item = Part> + Send + use<P> {
        let answer =
            Arc::new(Mutex::new(Answer { rest: Box::new(parts), last_read: Instant::now() }));
        if rules > 0 {
            let mut unread = self.unread.lock();
            unread.retain(|(_, answer)| answer.strong_count() > 0);
            give_up_beyond(self.budget.saturating_sub(rules), &mut unread);
            unread.push((rules, Arc::downgrade(&answer)));
        }
        std::iter::from_fn(move || {
            let mut answer = answer.lock();
            answer.last_read = Instant::now();
            answer.rest.next()
        })
    }
}

fn give_up_beyond(budget: usize, unread: &mut Vec<(usize, Weak<Mutex<Answer>>)>) {
    let mut held: usize = unread.iter().map(|(rules, _)| rules).sum();
    if held <= budget {
        return;
    }
    unread.sort_by_cached_key(|(_, answer)| answer.upgrade().map(|it| it.lock().last_read));
    unread.retain(|(rules, answer)| {
        if held <= budget {
            return true;
        }
        held -= rules;
        if let Some(answer) = answer.upgrade() {
            let cause = "this answer lay unread while other reads needed its room; read again";
            answer.lock().rest = Box::new(std::iter::once(Err(Status::resource_exhausted(cause))));
        }
        false
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_answer_that_lay_longest_gives_way() {
        let answers = Answers::new(10);
        let hold = |rules| answers.hold(rules, std::iter::repeat(Ok(ReadResponse::default())));
        let (mut read, mut unread) = (hold(4), hold(4));
        drop(hold(2));
        let mut fitting = hold(2);
        assert!(read.next().unwrap().is_ok());

        let mut new = hold(1);
        assert_eq!(unread.next().unwrap().unwrap_err().code(), tonic::Code::ResourceExhausted);
        assert!(unread.next().is_none());
        assert!(
            [read.next(), fitting.next(), new.next()].iter().all(|it| matches!(it, Some(Ok(_))))
        );
    }
}
