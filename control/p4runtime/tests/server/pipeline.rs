//! Capabilities, and getting and setting the pipeline.

use ringway_p4runtime::raw::config::P4Info;
use ringway_p4runtime::raw::v1::forwarding_pipeline_config::Cookie;
use ringway_p4runtime::raw::v1::get_forwarding_pipeline_config_request::ResponseType;
use ringway_p4runtime::raw::v1::set_forwarding_pipeline_config_request::Action;
use ringway_p4runtime::raw::v1::{self, ForwardingPipelineConfig};
use ringway_p4runtime::{Code, Device, p4info};

use crate::rig::*;

fn config(p4info: P4Info, cookie: u64) -> Option<ForwardingPipelineConfig> {
    let cookie = Some(Cookie { cookie });
    Some(ForwardingPipelineConfig { p4info: Some(p4info), p4_device_config: Vec::new(), cookie })
}

#[tokio::test]
async fn the_pipeline_is_there_from_the_start() {
    let rig = Rig::new().await;
    assert_eq!(*rig.client.info(), rig.device.info());
    let mut stub = rig.stub(8192).await;
    let ours = Some(p4info(&rig.device.info()));
    for (kind, expected) in [(ResponseType::All, ours), (ResponseType::CookieOnly, None)] {
        let request =
            v1::GetForwardingPipelineConfigRequest { device_id: 1, response_type: kind.into() };
        let answer = stub.get_forwarding_pipeline_config(request).await.unwrap().into_inner();
        assert_eq!(answer.config.map(|it| (it.p4info, it.cookie)), Some((expected, None)));
    }
    let (primary, _) = rig.primary().await;
    assert_eq!(primary.connection().api_version().await.unwrap(), "1.4.1");
    let other = stub.capabilities(v1::CapabilitiesRequest { device_id: 2 }).await;
    assert_eq!(other.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn only_verify_and_commit_clears_the_tables() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    write(&primary, [insert(rule(1, &[]))]).await;
    let steps = [
        (Action::Verify, Some(1), None, 1),
        (Action::ReconcileAndCommit, Some(2), Some(2), 1),
        (Action::VerifyAndSave, Some(3), Some(3), 1),
        (Action::Commit, None, Some(3), 1),
        (Action::VerifyAndCommit, Some(4), Some(4), 0),
    ];
    for (action, cookie, cookie_after, rules_after) in steps {
        // This P4Info is of a switch with another capacity.
        let config = cookie.and_then(|cookie| config(P4INFO.clone(), cookie));
        primary.set_pipeline(action, config).await.unwrap();
        let cookie = primary.connection().pipeline().await.unwrap().unwrap().cookie;
        assert_eq!((cookie.map(|it| it.cookie), rig.device.len()), (cookie_after, rules_after));
    }
}

#[tokio::test]
async fn a_foreign_p4info_is_refused_by_what_differs() {
    let rig = Rig::new().await;
    let (primary, _) = rig.primary().await;
    write(&primary, [insert(rule(1, &[]))]).await;
    type Change = fn(&mut P4Info);
    let cases: [(Change, &str); 5] = [
        (|info| info.tables[0].preamble.as_mut().unwrap().name = "ipv4_lpm".into(), "ipv4_lpm"),
        (|info| info.tables[1].match_fields[0].bitwidth = 9, "9-bit \"in_port\""),
        (|info| info.actions[1].params.clear(), "0 parameters in action \"output\""),
        (|info| info.meters.push(Default::default()), "meter"),
        (|info| *info = P4Info::default(), "no tables"),
    ];
    for (change, words) in cases {
        let mut info = P4INFO.clone();
        change(&mut info);
        let result = primary.set_pipeline(Action::VerifyAndCommit, config(info, 1)).await;
        assert!(result.as_ref().unwrap_err().to_string().contains(words), "{result:?}");
        assert_eq!(refusal(result), Code::InvalidArgument);
    }
    assert_eq!(rig.device.len(), 1);
}

#[tokio::test]
async fn a_part_of_the_p4info_is_accepted() {
    let (primary, _) = Rig::new().await.primary().await;
    let mut earlier = P4INFO.clone();
    earlier.counters.pop();
    earlier.tables[0].match_fields.pop();
    assert!(primary.set_pipeline(Action::Verify, config(earlier, 1)).await.is_ok());
}

#[tokio::test]
async fn a_request_that_makes_no_sense_is_refused() {
    let rig = Rig::new().await;
    let (primary, _incoming) = rig.primary().await;
    let ours = || config(P4INFO.clone(), 1);
    for (action, config, code) in [
        (Action::Commit, None, Code::NotFound),
        (Action::Commit, ours(), Code::InvalidArgument),
        (Action::Verify, None, Code::InvalidArgument),
        (Action::Unspecified, ours(), Code::InvalidArgument),
    ] {
        assert_eq!(refusal(primary.set_pipeline(action, config).await), code);
    }
    let _successor = rig.primary().await;
    assert_eq!(refusal(primary.set_pipeline(Action::Verify, ours()).await), Code::PermissionDenied);
}
