//! Getting and setting a pipeline that never changes.

use tonic::Status;

use super::{Claim, Shared, check_device};
use crate::raw::v1::forwarding_pipeline_config::Cookie;
use crate::raw::v1::get_forwarding_pipeline_config_request::ResponseType;
use crate::raw::v1::set_forwarding_pipeline_config_request::Action;
use crate::raw::v1::{
    ForwardingPipelineConfig, GetForwardingPipelineConfigRequest,
    SetForwardingPipelineConfigRequest,
};
use crate::schema;

/// All that tells one accepted config from another.
#[derive(Default)]
pub(super) struct Cookies {
    current: Option<Cookie>,
    /// Whether that config was saved, and is yet to be committed.
    uncommitted: bool,
}

pub(super) fn get(
    shared: &Shared,
    request: &GetForwardingPipelineConfigRequest,
) -> Result<ForwardingPipelineConfig, Status> {
    check_device(request.device_id)?;
    let wanted = ResponseType::try_from(request.response_type)
        .map_err(|_| Status::invalid_argument("the response type is unknown"))?;
    let with_p4info = matches!(wanted, ResponseType::All | ResponseType::P4infoAndCookie);
    Ok(ForwardingPipelineConfig {
        p4info: with_p4info.then(|| shared.p4info.clone()),
        p4_device_config: Vec::new(),
        cookie: shared.cookies.lock().current,
    })
}

pub(super) fn set(
    shared: &Shared,
    request: SetForwardingPipelineConfigRequest,
) -> Result<(), Status> {
    let action = request.action();
    let claim = Claim::new(request.device_id, request.role_id, request.role, request.election_id)?;
    let _turn = shared.take_turn(&claim)?;
    let config = match (action, request.config) {
        (Action::Unspecified, _) => return Err(Status::invalid_argument("the action is not set")),
        (Action::Commit, None) => return commit(shared),
        (Action::Commit, Some(_)) => {
            return Err(Status::invalid_argument("COMMIT takes no config"));
        }
        (_, config) => config.unwrap_or_default(),
    };
    let p4info = config.p4info.ok_or_else(|| Status::invalid_argument("there is no P4Info"))?;
    schema::verify(&p4info, &shared.p4info)?;
    if action == Action::VerifyAndCommit {
        shared.device.clear()?;
        shared.device.set_proxy(None)?;
    }
    if action != Action::Verify {
        let uncommitted = action == Action::VerifyAndSave;
        *shared.cookies.lock() = Cookies { current: config.cookie, uncommitted };
    }
    Ok(())
}

/// The saved pipeline is the running one, so the writes since it was saved are already in force.
fn commit(shared: &Shared) -> Result<(), Status> {
    match std::mem::take(&mut shared.cookies.lock().uncommitted) {
        true => Ok(()),
        false => Err(Status::not_found("no config has been saved")),
    }
}
