//! Finds the cache policy (Tango's Algorithm 2).
//!
//! The table holds twice what the faster layers do, in rules that are alike but for their age. As
//! in the paper, all attributes but one are held level, and the round trips show whether that one
//! counts. The paper correlates over every rule. Here one rule differs from the rest, so it stands
//! first or last, and its packet can be timed as often as the noise requires.

use super::compare::{Margins, Verdict, compare};
use crate::reserved::Flow;
use crate::session::Session;
use crate::{Error, Write};

/// A step from one layer to the next.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    /// The probe's rules that fit before it, and all of them.
    pub(super) cached: usize,
    pub(super) size: usize,
    /// What a packet takes longer after it, in milliseconds.
    pub(super) height: f64,
    pub(super) keeps_newest: bool,
}

/// A rule's priority and traffic, each as -1, 0 or 1 from that of the others.
type Standing = [i16; 2];

/// The packets that each rule has had. With two, even a newcomer with less traffic has had one, so
/// every timed packet finds the switch equally awake.
const TRAFFIC: usize = 2;

const LEVELLED: [&str; 2] = ["priority", "traffic"];

impl Edge {
    /// The rules that the table is to hold.
    pub(super) fn occupancy(self) -> usize {
        self.size.min(2 * self.cached)
    }

    /// The policy, or why it is undecided.
    pub(super) fn policy(
        self,
        session: &mut Session,
    ) -> Result<Result<Vec<String>, &'static str>, Error> {
        const NOISY: &str =
            "the round trips are too noisy, or follow no order of the four attributes";
        // The switch's own rules may stand anywhere, and push the probe's over the edge.
        let room = self.cached.min(self.occupancy() - self.cached);
        let Some(room @ 1..) = room.checked_sub(2 * session.others) else {
            return Ok(Err("the switch's own rules take too much of a layer"));
        };
        session.drain_to(self.occupancy() - 1)?;
        session.send(&Vec::from(session.filling.clone()).repeat(TRAFFIC))?;
        let Some(mut policy) = self.levelled(session)? else { return Ok(Err(NOISY)) };

        let last = session.flow(0);
        session.write(&[Write::Add(last.rule())])?;
        session.filling.push_back(last);
        session.send(&[last; TRAFFIC])?;
        let Some(serial) = self.serial(session, room)? else { return Ok(Err(NOISY)) };
        policy.push(signed(self.keeps_newest, serial));
        Ok(Ok(policy))
    }

    /// Which of priority and traffic count, the more significant first.
    fn levelled(self, session: &mut Session) -> Result<Option<Vec<String>>, Error> {
        let mut favoured: Standing = [0; 2];
        for (attribute, pair) in [[[-1, 0], [1, 0]], [[0, -1], [0, 1]]].into_iter().enumerate() {
            match self.contest(session, pair)? {
                Verdict::Quicker(winner) => favoured[attribute] = pair[winner][attribute],
                Verdict::Same => {}
                Verdict::Unclear => return Ok(None),
            }
        }
        let mut order: Vec<_> = (0..2).filter(|&attribute| favoured[attribute] != 0).collect();
        if order.len() == 2 {
            let [priority, traffic] = favoured;
            let pair = [[priority, -traffic], [-priority, traffic]];
            let Verdict::Quicker(first) = self.contest(session, pair)? else { return Ok(None) };
            order.swap(0, first);
        }
        Ok(Some(order.into_iter().map(|it| signed(favoured[it] > 0, LEVELLED[it])).collect()))
    }

    /// Compares two kinds of newcomer to a table whose rules have all had the same traffic.
    fn contest(self, session: &mut Session, pair: [Standing; 2]) -> Result<Verdict, Error> {
        self.compare(session, |session, kind| {
            let [priority, traffic] = pair[kind];
            let newcomer = session.flow(priority);
            session.write(&[Write::Add(newcomer.rule())])?;
            for _ in 0..TRAFFIC.saturating_add_signed(traffic.into()) {
                session.send(&[newcomer])?;
            }
            let time = session.send(&[newcomer])?;
            session.write(&[Write::Delete(newcomer.key())])?;
            Ok(time)
        })
    }

    /// Whether age means insertion or use. Once the rules have been used from the newest to the
    /// oldest, the two disagree about which end of the table is cached.
    fn serial(self, session: &mut Session, room: usize) -> Result<Option<&'static str>, Error> {
        let newest_first: Vec<Flow> = session.filling.iter().rev().copied().collect();
        // How many rules at the new and at the old end have had one packet more than the rest.
        let mut used = [0, 0];
        session.send(&newest_first)?;
        let verdict = self.compare(session, |session, end| {
            // Each of those may have moved any other rule by a place.
            if used[0] + used[1] == room {
                session.send(&newest_first[used[0]..newest_first.len() - used[1]])?;
                session.send(&newest_first)?;
                used = [0, 0];
            }
            let place = [used[0], newest_first.len() - 1 - used[1]][end];
            used[end] += 1;
            session.send(&[newest_first[place]])
        })?;
        Ok(match verdict {
            Verdict::Quicker(end) if (end == 0) == self.keeps_newest => Some("insertion"),
            Verdict::Quicker(_) => Some("use"),
            Verdict::Same | Verdict::Unclear => None,
        })
    }

    fn compare(
        self,
        session: &mut Session,
        sample: impl FnMut(&mut Session, usize) -> Result<f64, Error>,
    ) -> Result<Verdict, Error> {
        let margins = Margins { least: 0.5 * self.height, most: 0.6 * self.height };
        Ok(compare(session, |_| margins, sample)?.verdict)
    }
}

fn signed(keeps_larger: bool, attribute: &str) -> String {
    format!("{}{attribute}", if keeps_larger { '+' } else { '-' })
}
