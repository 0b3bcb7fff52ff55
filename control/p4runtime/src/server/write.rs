//! The Write call: from a client's batch to as few calls of the device as it allows.

use parking_lot::MutexGuard;
use prost::Message;
use prost::bytes::Bytes;
use ringway_flow::Usage;
use ringway_flow::fabric::Proxy;
use rustc_hash::FxHashMap;
use tonic::{Code, Status};

use super::{Claim, Shared, replace};
use crate::codec::update::{self, Request};
use crate::extension::{FAILURES_ONLY, REPLACE};
use crate::raw::v1::write_request::Atomicity as Wire;
use crate::raw::{status, v1};
use crate::{Atomicity, Entry, Failure, Key, RuleFilter, Update, UpdateError};

pub(super) fn write(shared: &Shared, call: tonic::Request<v1::WriteRequest>) -> Result<(), Status> {
    let (headers, _, request) = call.into_parts();
    let claim = Claim::new(request.device_id, request.role_id, request.role, request.election_id)?;
    shared.check_primary(&claim)?;
    let count = request.updates.len();
    let atomicity = atomicity(shared, request.atomicity)?;

    let mut batch = Batch::new(shared, claim, atomicity, count);
    let outcome = batch.run(request.updates, headers.contains_key(REPLACE));
    if outcome.is_err() || !batch.failures.is_empty() {
        batch.restore_proxy()?;
    }
    outcome?;

    let mut failures = batch.into_failures();
    failures.sort_by_key(|failure| failure.index);
    match atomicity {
        _ if failures.is_empty() => Ok(()),
        _ if headers.contains_key(FAILURES_ONLY) => Err(status::for_failures_only(&failures)),
        Atomicity::ContinueOnError => Err(status::for_every_item(&failures, count, Code::Ok)),
        _ => Err(status::for_every_item(&failures, count, Code::Aborted)),
    }
}

fn atomicity(shared: &Shared, number: i32) -> Result<Atomicity, UpdateError> {
    match Wire::try_from(number) {
        Ok(Wire::ContinueOnError) => Ok(Atomicity::ContinueOnError),
        Ok(Wire::RollbackOnError) => Ok(Atomicity::RollbackOnError),
        Ok(Wire::DataplaneAtomic) if shared.info.dataplane_atomic => Ok(Atomicity::DataplaneAtomic),
        Ok(Wire::DataplaneAtomic) => Err(UpdateError::unimplemented(format_args!(
            "DATAPLANE_ATOMIC on the {} target; ROLLBACK_ON_ERROR works",
            shared.info.target
        ))),
        Err(error) => Err(UpdateError::invalid(error)),
    }
}

fn decode(bytes: Bytes) -> Result<Request, UpdateError> {
    update::decode(v1::Update::decode(&bytes[..]).map_err(UpdateError::invalid)?)
}

/// A write under way. The usual one is decoded whole before it takes its turn, and is one call.
struct Batch<'a> {
    shared: &'a Shared,
    claim: Claim,
    atomicity: Atomicity,
    turn: Option<MutexGuard<'a, ()>>,
    /// Updates that the device is yet to see, and where each was in the request.
    pending: Vec<Update>,
    origins: Vec<usize>,
    /// The last pending update of each key, among the first `indexed`. Few batches need it.
    latest: FxHashMap<Key, usize>,
    indexed: usize,
    /// The proxy to go back to, if the batch has set another and is undone.
    earlier_proxy: Option<Option<Proxy>>,
    failures: Vec<Failure>,
}

impl<'a> Batch<'a> {
    fn new(shared: &'a Shared, claim: Claim, atomicity: Atomicity, count: usize) -> Self {
        Self {
            shared,
            claim,
            atomicity,
            turn: None,
            pending: Vec::with_capacity(count),
            origins: Vec::with_capacity(count),
            latest: FxHashMap::default(),
            indexed: 0,
            earlier_proxy: None,
            failures: Vec::new(),
        }
    }

    fn run(&mut self, updates: Vec<Bytes>, replace: bool) -> Result<(), Status> {
        for (index, bytes) in updates.into_iter().enumerate() {
            match decode(bytes) {
                Ok(request) => self.add(index, request)?,
                Err(error) => self.failures.push(Failure { index, error }),
            }
        }
        if replace { self.replace_policy() } else { self.flush() }
    }

    fn add(&mut self, index: usize, request: Request) -> Result<(), Status> {
        let outcome = match request {
            Request::Update(update, usage) => return self.push(index, update, usage),
            Request::Proxy(proxy) => self.set_proxy(proxy)?.map(|()| None),
            Request::Touch(key) => self.current(Key::Rule(key))?.map(|_| None),
            Request::KeepAction(key, entry) => {
                self.current(key)?.and_then(|old| update::with_action_of(&old, entry).map(Some))
            }
        };
        match outcome {
            Ok(Some(request)) => self.add(index, request)?,
            Ok(None) => {}
            Err(error) => self.failures.push(Failure { index, error }),
        }
        Ok(())
    }

    fn push(&mut self, index: usize, update: Update, usage: Option<Usage>) -> Result<(), Status> {
        let counted = usage.and_then(|usage| match key_of(&update)? {
            Key::Rule(key) => Some(Update::SetUsage(key, usage)),
            _ => None,
        });
        self.pending.push(update);
        self.origins.push(index);
        if let Some(counted) = counted {
            // An insert that is refused must not reset the counters of the entry in its way.
            self.settle()?;
            if self.failures.last().is_none_or(|failure| failure.index != index) {
                self.push(index, counted, None)?;
            }
        }
        Ok(())
    }

    /// The device takes the proxy apart from its updates, so undoing it falls to the batch.
    fn set_proxy(&mut self, proxy: Option<Proxy>) -> Result<Result<(), UpdateError>, Status> {
        self.settle()?;
        self.take_turn()?;
        if self.atomicity != Atomicity::ContinueOnError {
            self.earlier_proxy.get_or_insert_with(|| self.shared.device.proxy());
        }
        Ok(self.shared.device.set_proxy(proxy))
    }

    fn restore_proxy(&mut self) -> Result<(), UpdateError> {
        self.earlier_proxy.take().map_or(Ok(()), |proxy| self.shared.device.set_proxy(proxy))
    }

    /// The entry that has this key once the updates so far are applied.
    fn current(&mut self, key: Key) -> Result<Result<Entry, UpdateError>, Status> {
        self.settle()?;
        self.take_turn()?;
        for (place, update) in self.pending.iter().enumerate().skip(self.indexed) {
            self.latest.extend(key_of(update).map(|key| (key, place)));
        }
        self.indexed = self.pending.len();
        let device = &self.shared.device;
        let found = match (self.latest.get(&key).map(|&place| &self.pending[place]), key) {
            (Some(Update::Insert(it) | Update::Modify(it) | Update::Put(it)), _) => {
                Some(it.clone())
            }
            (Some(_), _) => None,
            (None, Key::Rule(key)) => (device.rules(&RuleFilter::key(key).without_usage())?.pop())
                .map(|state| Entry::Rule(state.entry)),
            (None, _) => device.fabric().entries().find(|entry| entry.key() == Some(key)),
        };
        Ok(found.ok_or_else(UpdateError::missing))
    }

    /// Makes it safe to assume that pending updates succeed. Where one failure undoes all, it is.
    fn settle(&mut self) -> Result<(), Status> {
        if self.atomicity == Atomicity::ContinueOnError { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), Status> {
        let doomed = self.atomicity != Atomicity::ContinueOnError && !self.failures.is_empty();
        if doomed || self.pending.is_empty() {
            return Ok(());
        }
        self.take_turn()?;
        for Failure { index, error } in self.shared.device.write(&self.pending, self.atomicity) {
            match self.origins.get(index) {
                Some(&index) if index != replace::UNASKED => {
                    self.failures.push(Failure { index, error });
                }
                _ => return Err(error.into()),
            }
        }
        self.pending.clear();
        self.origins.clear();
        Ok(())
    }

    fn replace_policy(&mut self) -> Result<(), Status> {
        if self.atomicity == Atomicity::ContinueOnError {
            return Err(Status::invalid_argument("a policy is replaced whole or not at all"));
        }
        if self.shared.info.dataplane_atomic {
            self.atomicity = Atomicity::DataplaneAtomic;
        }
        self.take_turn()?;
        let present = self.shared.device.rules(&RuleFilter::default().without_usage())?;
        replace::plan(present, self.shared.info.capacity, &mut self.pending, &mut self.origins);
        self.flush()
    }

    fn take_turn(&mut self) -> Result<(), Status> {
        if self.turn.is_none() {
            self.turn = Some(self.shared.take_turn(&self.claim)?);
        }
        Ok(())
    }

    fn into_failures(self) -> Vec<Failure> {
        self.failures
    }
}

/// The key of the entry that an update adds, changes or removes.
fn key_of(update: &Update) -> Option<Key> {
    match update {
        Update::Insert(entry) | Update::Modify(entry) | Update::Put(entry) => entry.key(),
        Update::Delete(key) | Update::Discard(key) => Some(*key),
        Update::SetUsage(..) => None,
    }
}
