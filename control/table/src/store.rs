//! The logical rules, by number and by key. Each key and each action list is held once.

use std::hash::BuildHasher;
use std::num::NonZeroU16;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashSet, HashTable};
use ringway_flow::{Actions, Rule, RuleKey};

use crate::ids::Ids;
use crate::{EntryId, RuleId};

/// All of a rule but its key.
#[derive(Clone, Debug)]
pub(crate) struct Body {
    pub(crate) actions: Arc<Actions>,
    cookie: u64,
    idle_timeout: Option<NonZeroU16>,
    hard_timeout: Option<NonZeroU16>,
}

#[derive(Debug)]
pub(crate) struct Record {
    pub(crate) key: RuleKey,
    pub(crate) body: Body,
    /// Its entry in the main table, if it has one.
    pub(crate) main: Option<EntryId>,
    /// A deleted rule keeps its record until it is retired, so that the delete can be undone.
    live: bool,
}

impl Record {
    fn rule(&self) -> Rule {
        let Body { ref actions, cookie, idle_timeout, hard_timeout } = self.body;
        Rule { key: self.key, actions: **actions, cookie, idle_timeout, hard_timeout }
    }
}

#[derive(Debug)]
pub(crate) struct Store {
    records: Vec<Record>,
    pub(crate) ids: Ids,
    by_key: HashTable<RuleId>,
    hasher: DefaultHashBuilder,
    actions: HashSet<Arc<Actions>>,
    sweep_at: usize,
}

impl Store {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            records: Vec::new(),
            ids: Ids::default(),
            // Growing would rehash every rule in the middle of some insert.
            by_key: HashTable::with_capacity(capacity),
            hasher: DefaultHashBuilder::default(),
            actions: HashSet::new(),
            sweep_at: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.by_key.len()
    }

    pub(crate) fn find(&self, key: &RuleKey) -> Option<RuleId> {
        self.by_key.find(self.hasher.hash_one(key), |&id| self[id].key == *key).copied()
    }

    pub(crate) fn get(&self, id: RuleId) -> Option<Rule> {
        self.records.get(id.0 as usize).filter(|record| record.live).map(Record::rule)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (RuleId, Rule)> {
        let live = (0..).zip(&self.records).filter(|(_, record)| record.live);
        live.map(|(id, record)| (RuleId(id), record.rule()))
    }

    pub(crate) fn create(&mut self, rule: &Rule) -> RuleId {
        let id = RuleId(self.ids.take());
        let record = Record { key: rule.key, body: self.body(rule), main: None, live: false };
        match self.records.get_mut(id.0 as usize) {
            Some(old) => *old = record,
            None => self.records.push(record),
        }
        self.link(id);
        id
    }

    pub(crate) fn link(&mut self, id: RuleId) {
        self[id].live = true;
        let hash = |id: &RuleId| self.hasher.hash_one(self.records[id.0 as usize].key);
        self.by_key.insert_unique(hash(&id), id, hash);
    }

    pub(crate) fn unlink(&mut self, id: RuleId) {
        self[id].live = false;
        let hash = self.hasher.hash_one(self[id].key);
        if let Ok(entry) = self.by_key.find_entry(hash, |&other| other == id) {
            entry.remove();
        }
    }

    pub(crate) fn body(&mut self, rule: &Rule) -> Body {
        let Rule { cookie, idle_timeout, hard_timeout, .. } = *rule;
        Body { actions: self.share(&rule.actions), cookie, idle_timeout, hard_timeout }
    }

    fn share(&mut self, actions: &Actions) -> Arc<Actions> {
        if let Some(shared) = self.actions.get(actions) {
            return shared.clone();
        }
        if self.actions.len() >= self.sweep_at {
            self.actions.retain(|shared| Arc::strong_count(shared) > 1);
            self.sweep_at = 2 * self.actions.len() + 64;
        }
        let shared = Arc::new(*actions);
        self.actions.insert(shared.clone());
        shared
    }
}

impl Index<RuleId> for Store {
    type Output = Record;

    fn index(&self, id: RuleId) -> &Record {
        &self.records[id.0 as usize]
    }
}

impl IndexMut<RuleId> for Store {
    fn index_mut(&mut self, id: RuleId) -> &mut Record {
        &mut self.records[id.0 as usize]
    }
}
