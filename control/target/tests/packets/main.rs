//! Real packets through each target, on veth pairs in namespaces of the test's own.

mod churn;
mod fixtures;
mod lifecycle;
mod loops;
mod ordering;
mod passing;
mod proxy;
mod switch;
mod versions;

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
    fixtures::a_submitted_frame_meets_the_rules_of_the_lowest_port,
    fixtures::copies_that_cannot_leave_are_counted,
    loops::a_miss_circles_until_its_rule_is_there,
    loops::a_flow_is_reported_once,
    loops::a_held_packet_ends_after_the_hold_time,
    loops::other_stations_packets_are_passed_on,
    loops::the_meter_admits_a_burst,
    loops::a_hosts_mpls_is_never_a_tag,
    loops::requests_for_addresses_go_to_the_controller,
    passing::a_deleted_link_holds_up_no_change_of_the_fabric,
    passing::a_packet_turns_back_at_a_dead_link,
    passing::one_that_was_turned_back_goes_to_the_proxy_if_there_is_one,
    passing::a_release_rule_takes_only_its_own_packets_in_turn,
    passing::a_packet_that_is_released_early_may_leave_by_any_port,
    passing::an_ordered_packet_is_released_early_only_with_an_echo,
    passing::packets_that_a_cut_link_takes_with_it_are_counted,
    proxy::a_miss_waits_in_the_agent_until_its_rule_is_there,
    proxy::a_proxied_packet_keeps_its_port_and_version,
    proxy::a_proxied_packet_ends_after_the_hold_time,
    proxy::a_neighbour_keeps_misses_while_its_link_is_up,
    proxy::neighbours_frames_reach_the_agent_and_hosts_frames_do_not,
    proxy::what_the_meter_refuses_goes_to_the_proxy,
    proxy::an_entrance_whose_link_is_down_needs_the_proxy,
    versions::a_stamp_travels_only_between_fabric_ports,
    versions::random_packets_meet_random_versions,
    versions::odd_frames_keep_their_bytes_under_a_version,
    versions::a_held_packet_keeps_its_version,
    versions::a_tag_that_is_wrong_or_does_not_fit_is_counted,
);
