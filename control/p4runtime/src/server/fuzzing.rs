//! The way in for `fuzz/`, which a connection would slow a hundredfold. Other builds lack it.

#[cfg(fuzzing)]
impl super::Server {
    /// Handles the bytes of a write request as if the primary had sent them.
    pub fn write_as_primary(
        &self,
        bytes: &[u8],
        replace: bool,
        failures_only: bool,
    ) -> Result<(), tonic::Status> {
        use crate::extension::{FAILURES_ONLY, REPLACE};
        use crate::raw::{bounded, v1};

        let (device_id, election_id) = (crate::DEVICE_ID, Some(1.into()));
        let bid = v1::MasterArbitrationUpdate { device_id, election_id, ..Default::default() };
        let (outbox, _) = super::arbiter::Outbox::new(false);
        let mut arbiter = super::arbiter::Arbiter::default();
        arbiter.arbitrate(None, bid, &outbox)?;
        *self.0.arbiter.lock() = arbiter;

        let request = v1::WriteRequest { device_id, election_id, ..bounded::decode(bytes)? };
        let mut call = tonic::Request::new(request);
        for (header, is_given) in [(REPLACE, replace), (FAILURES_ONLY, failures_only)] {
            if is_given {
                call.metadata_mut().insert(header, 1.into());
            }
        }
        super::write::write(&self.0, call)
    }
}
