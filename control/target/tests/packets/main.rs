//! Real packets through each target, on veth pairs in namespaces of the test's own.

mod churn;
mod fixtures;
mod lifecycle;
mod loops;
mod switch;

/// Makes each function a test on each target. All are held to one oracle, so they agree.
macro_rules! on_every_target {
    ($($module:ident::$test:ident),* $(,)?) => {
        on_every_target!(@ xdp Xdp $($module $test)*);
        on_every_target!(@ bmv2 Bmv2 $($module $test)*);
    };
    (@ $name:ident $kind:ident $($module:ident $test:ident)*) => {
        mod $name {$(
            #[test]
            fn $test() {
                crate::$module::$test(crate::switch::Kind::$kind);
            }
        )*}
    };
}

on_every_target!(
    fixtures::odd_frames_are_matched_on_every_field,
    fixtures::odd_frames_are_edited,
    fixtures::random_packets_meet_random_rules,
    fixtures::a_shadow_hit_is_final_only_when_partitioned,
    fixtures::copies_that_cannot_leave_are_counted,
    loops::a_miss_circles_until_its_rule_is_there,
    loops::a_flow_is_reported_once,
    loops::a_held_packet_ends_after_the_hold_time,
    loops::other_stations_packets_are_passed_on,
    loops::the_meter_admits_a_burst,
    loops::a_hosts_mpls_is_never_a_tag,
    loops::requests_for_addresses_go_to_the_controller,
);
