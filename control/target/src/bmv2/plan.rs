//! Updates for BMv2, in the order in which they must take effect.

use ringway_p4runtime::raw::v1::{self, update};

/// BMv2 answers no reads during a batch, so batches are kept short.
const MAX_BATCH: usize = 256;

#[derive(Debug)]
pub(super) enum Step {
    /// One request. Its updates are all of one type and one kind of entity.
    Batch(Vec<v1::Update>),
    /// A wait until every packet that is in ingress has left it.
    Barrier,
}

/// P4Runtime lets a server reorder a batch. BMv2 does not, but still a batch ends wherever an
/// update could depend on the last: an entry on its group, or a deletion on the entry's successor.
#[derive(Debug, Default)]
pub(super) struct Plan(Vec<Step>);

impl Plan {
    pub(super) fn push(&mut self, kind: update::Type, entity: impl Into<v1::Entity>) {
        let class = |update: &v1::Update| {
            let entity = update.entity.as_ref().and_then(|entity| entity.entity.as_ref());
            (update.r#type, entity.map(std::mem::discriminant))
        };
        let update = v1::Update::new(kind, entity);
        match self.0.last_mut() {
            Some(Step::Batch(all)) if all.len() < MAX_BATCH && class(&all[0]) == class(&update) => {
                all.push(update);
            }
            _ => self.0.push(Step::Batch(vec![update])),
        }
    }

    pub(super) fn barrier(&mut self) {
        self.0.push(Step::Barrier);
    }

    pub(super) fn steps(self) -> Vec<Step> {
        self.0
    }
}
