//! The logical tables, against plain physical ones and one linear table.

mod batches;
mod equivalence;
mod guarantees;
mod rig;
