//! The problem without its packets: which entries are held in which rounds.

use rustc_hash::FxHashMap;

/// A cap that no switch reaches, and that sums do not overflow.
pub(crate) const UNLIMITED: i64 = 1 << 40;

/// Entries of one switch that come and go together. They are held from the first round of any
/// slice of `from` to the last round of any of `until`. An empty list leaves that end open.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) switch: usize,
    pub(crate) count: i64,
    pub(crate) from: Vec<usize>,
    pub(crate) until: Vec<usize>,
}

/// An update, as far as its use of space goes.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    /// For each switch, the larger of its two policies.
    pub(crate) sizes: Vec<i64>,
    /// For each slice, its share of the traffic.
    pub(crate) volumes: Vec<f64>,
    /// For each slice, those that may not move later than it. They have lower numbers.
    pub(crate) leaders: Vec<Vec<usize>>,
    pub(crate) entries: Vec<Entry>,
}

/// A round that is before a slice's own. These index [`Touch::own`].
pub(super) const BEFORE: usize = 0;
/// The slice's own round.
pub(super) const DURING: usize = 1;
/// A later round.
pub(super) const AFTER: usize = 2;

/// What one slice has to do with one switch.
#[derive(Debug, Default)]
pub(super) struct Touch {
    pub(super) switch: usize,
    /// The entries that depend on this slice alone.
    pub(super) own: [i64; 3],
    pub(super) ties: Vec<Tie>,
}

/// A slice's part in one of [`Model::shared`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Tie {
    pub(super) entry: usize,
    pub(super) starts: bool,
    pub(super) keeps: bool,
}

/// A [`Problem`], arranged for asking what moving one slice would change.
#[derive(Debug)]
pub(crate) struct Model {
    pub(super) sizes: Vec<i64>,
    pub(super) volumes: Vec<f64>,
    pub(super) leaders: Vec<Vec<usize>>,
    /// For each slice, those of which it is a leader.
    pub(super) followers: Vec<Vec<usize>>,
    /// For each switch, the entries that it holds throughout.
    pub(super) fixed: Vec<i64>,
    /// For each slice, the switches on which it needs or frees entries.
    pub(super) touches: Vec<Vec<Touch>>,
    /// The entries that depend on several slices.
    pub(super) shared: Vec<Entry>,
    /// For each switch, the slices that touch it, each with the place of that touch among its own.
    pub(super) visitors: Vec<Vec<(usize, usize)>>,
    /// The number of slices, touches and ties, which is what one pass over the model costs.
    pub(super) bulk: usize,
}

impl Model {
    pub(crate) fn new(problem: &Problem) -> Self {
        Self::grouped(problem, &(0..problem.volumes.len()).collect::<Vec<_>>())
    }

    /// The model in which all slices of a group move as one. Groups are numbered from 0,
    /// leaders first.
    pub(super) fn grouped(problem: &Problem, group_of: &[usize]) -> Self {
        let groups = group_of.iter().max().map_or(0, |last| last + 1);
        let mut model = Self {
            sizes: problem.sizes.clone(),
            volumes: vec![0.0; groups],
            leaders: vec![Vec::new(); groups],
            followers: vec![Vec::new(); groups],
            fixed: vec![0; problem.sizes.len()],
            touches: (0..groups).map(|_| Vec::new()).collect(),
            shared: Vec::new(),
            visitors: vec![Vec::new(); problem.sizes.len()],
            bulk: groups,
        };
        for (&group, volume) in group_of.iter().zip(&problem.volumes) {
            model.volumes[group] += volume;
        }
        for (leader, follower) in precedence(&problem.leaders, group_of) {
            model.leaders[follower].push(leader);
            model.followers[leader].push(follower);
            model.bulk += 1;
        }
        let regroup = |slices: &[usize]| {
            let mut groups: Vec<_> = slices.iter().map(|&slice| group_of[slice]).collect();
            groups.sort_unstable();
            groups.dedup();
            groups
        };
        let mut entries: Vec<_> = problem.entries.iter().collect();
        entries.sort_by_key(|entry| entry.switch);
        let mut known = FxHashMap::default();
        for entry in entries {
            let (from, until) = (regroup(&entry.from), regroup(&entry.until));
            model.add(Entry { from, until, ..*entry }, &mut known);
        }
        model
    }

    fn add(&mut self, entry: Entry, known: &mut FxHashMap<(usize, [Vec<usize>; 2]), usize>) {
        let Entry { switch, count, .. } = entry;
        let (slice, held) = match (entry.from.as_slice(), entry.until.as_slice()) {
            ([], []) => return self.fixed[switch] += count,
            (&[slice], []) => (slice, [0, count, count]),
            ([], &[slice]) => (slice, [count, count, 0]),
            (&[slice], &[same]) if slice == same => (slice, [0, count, 0]),
            _ => {
                let key = (switch, [entry.from.clone(), entry.until.clone()]);
                let index = *known.entry(key).or_insert_with(|| self.share(entry));
                return self.shared[index].count += count;
            }
        };
        let own = &mut self.touch(slice, switch).own;
        (0..3).for_each(|when| own[when] += held[when]);
    }

    fn share(&mut self, entry: Entry) -> usize {
        let index = self.shared.len();
        let is_in = |slices: &[usize], slice| slices.binary_search(slice).is_ok();
        let only_until = entry.until.iter().filter(|slice| !is_in(&entry.from, slice));
        for slice in entry.from.iter().chain(only_until) {
            let (starts, keeps) = (is_in(&entry.from, slice), is_in(&entry.until, slice));
            self.touch(*slice, entry.switch).ties.push(Tie { entry: index, starts, keeps });
            self.bulk += 1;
        }
        self.shared.push(Entry { count: 0, ..entry });
        index
    }

    /// Entries arrive by switch, so the touch is the slice's last if it has one.
    fn touch(&mut self, slice: usize, switch: usize) -> &mut Touch {
        let touches = &mut self.touches[slice];
        if touches.last().is_none_or(|touch| touch.switch != switch) {
            touches.push(Touch { switch, ..Touch::default() });
            self.visitors[switch].push((slice, touches.len() - 1));
            self.bulk += 1;
        }
        let last = touches.len() - 1;
        &mut touches[last]
    }

    pub(super) fn slices(&self) -> usize {
        self.touches.len()
    }

    /// Sorts slices by rank, the lowest first. A leader takes the rank of its best follower.
    pub(super) fn sort(&self, slices: &mut [usize], mut rank: impl FnMut(usize) -> f64) {
        let mut ranks = vec![f64::INFINITY; self.slices()];
        slices.sort_unstable();
        for &slice in slices.iter().rev() {
            let followers = self.followers[slice].iter().map(|&follower| ranks[follower]);
            ranks[slice] = followers.fold(rank(slice), f64::min);
        }
        slices.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
    }

    /// What each switch holds before the first round, or after the last.
    pub(super) fn at_rest(&self, when: usize) -> Vec<i64> {
        let mut held = self.fixed.clone();
        self.touches.iter().flatten().for_each(|touch| held[touch.switch] += touch.own[when]);
        for entry in &self.shared {
            let bounding = if when == BEFORE { &entry.from } else { &entry.until };
            if bounding.is_empty() {
                held[entry.switch] += entry.count;
            }
        }
        held
    }

    /// The rounds that the average byte waits.
    pub(super) fn delay(&self, round_of: &[usize]) -> f64 {
        round_of.iter().zip(&self.volumes).map(|(&round, volume)| round as f64 * volume).sum()
    }

    /// `caps`, lowered to what `overhead` allows.
    pub(super) fn caps_within(&self, overhead: f64, caps: &[i64]) -> Vec<i64> {
        self.sizes.iter().zip(caps).map(|(&size, &cap)| cap.min(cap_at(size, overhead))).collect()
    }

    /// The worst share by which `held` passes a switch's larger policy.
    pub(super) fn overhead(&self, held: &[i64]) -> f64 {
        held.iter().zip(&self.sizes).map(|(&held, &size)| overhead(size, held)).fold(0.0, f64::max)
    }
}

/// Each pair of different groups of which the first has a leader of a slice of the second.
pub(super) fn precedence(leaders: &[Vec<usize>], group_of: &[usize]) -> Vec<(usize, usize)> {
    let by_slice = leaders.iter().zip(group_of);
    let pairs =
        by_slice.flat_map(|(leaders, &own)| leaders.iter().map(move |&it| (group_of[it], own)));
    let mut pairs: Vec<_> = pairs.filter(|(leader, follower)| leader != follower).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// The most entries that a switch of this size can hold within `overhead`. One without rules
/// counts as having one.
pub(crate) fn cap_at(size: i64, overhead: f64) -> i64 {
    // 29% of 100 is 28.999999999999996.
    size.saturating_add((size.max(1) as f64 * overhead + 1e-9).floor() as i64)
}

/// The least overhead above `above` that switches of these sizes can have.
pub(super) fn next_overhead(sizes: &[i64], above: f64) -> f64 {
    sizes.iter().map(|&size| overhead(size, cap_at(size, above) + 1)).fold(f64::MAX, f64::min)
}

/// The share by which `held` passes `size`.
pub(super) fn overhead(size: i64, held: i64) -> f64 {
    (held - size).max(0) as f64 / size.max(1) as f64
}
