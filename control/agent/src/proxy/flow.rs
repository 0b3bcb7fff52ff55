//! One flow's held packets, and when to try them again.

use std::time::Duration;

use ringway_flow::Header;
use ringway_target::tag::Held;

/// What a packet, or a flow, costs beyond the bytes of its frames.
pub(super) const OVERHEAD: usize = 256;

/// The first and the longest wait of a flow that seems to have a rule, and so waits for its turn.
const WITH_RULE: (Duration, Duration) = (Duration::from_micros(250), Duration::from_millis(32));
/// The same for one that has none. A new rule ends its wait, so these tries are only for the
/// switch to report it again, and to drop it when its hold time is over.
const WITHOUT_RULE: (Duration, Duration) = (Duration::from_millis(50), Duration::from_millis(250));

pub(super) struct Flow {
    /// The fields of its first packet.
    pub(super) header: Header,
    packets: Vec<(u16, Vec<u8>)>,
    /// The last turn that has been put back. A packet up to that one is here for another time.
    sent: Option<u16>,
    /// How often its packets have come back.
    returns: u32,
    has_returned: bool,
    pub(super) has_rule: bool,
}

impl Flow {
    pub(super) fn new(header: Header) -> Self {
        let packets = Vec::new();
        Self { header, packets, sent: None, returns: 0, has_returned: false, has_rule: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// Keeps a packet, and says how long the flow is to wait if the packet changes that.
    pub(super) fn add(&mut self, held: &Held, frame: Vec<u8>, has_rule: bool) -> Option<Duration> {
        let is_return =
            self.sent.is_some_and(|sent| is_after(sent, held.turn) || sent == held.turn);
        if is_return && !std::mem::replace(&mut self.has_returned, true) {
            self.returns += 1;
        }
        let is_news = self.is_empty() || has_rule && !self.has_rule;
        if is_news {
            (self.header, self.has_rule) = (held.header, has_rule);
        }
        self.packets.push((held.turn, frame));
        let (first, longest) = if has_rule { WITH_RULE } else { WITHOUT_RULE };
        let wait = longest.min(first * (1 << self.returns.min(8)));
        is_news.then_some(if has_rule && !is_return { Duration::ZERO } else { wait })
    }

    /// Notes that a rule for it has been written.
    pub(super) fn wake(&mut self) {
        (self.has_rule, self.returns) = (true, 0);
    }

    /// Takes all its packets, in the order of their turns and then of their arrival.
    pub(super) fn take(&mut self) -> impl Iterator<Item = Vec<u8>> + use<> {
        let mut packets = std::mem::take(&mut self.packets);
        let any = packets.first().map_or(0, |&(turn, _)| turn);
        packets.sort_by_key(|&(turn, _)| turn.wrapping_sub(any) as i16);
        if let Some(&(last, _)) = packets.last() {
            self.sent = self.sent.filter(|&sent| is_after(sent, last)).or(Some(last));
        }
        self.has_returned = false;
        packets.into_iter().map(|(_, frame)| frame)
    }

    /// Takes the packet that came last.
    pub(super) fn evict(&mut self) -> Option<Vec<u8>> {
        self.packets.pop().map(|(_, frame)| frame)
    }
}

fn is_after(turn: u16, other: u16) -> bool {
    turn.wrapping_sub(other) as i16 > 0
}
