use ringway_testkit::port;

use crate::lines::{Lines, ROOM};

#[test]
fn floods_leave_room_for_a_newcomer_and_give_it_back() {
    let mut lines = Lines::default();
    let mut flood = |number| std::iter::from_fn(|| lines.join(port(number))).collect::<Vec<_>>();
    let floods = [1, 2, 3].map(&mut flood);
    assert_eq!(floods.each_ref().map(Vec::len), [ROOM / 2, ROOM / 4, ROOM / 8]);
    drop(floods);
    assert_eq!(flood(3).len(), ROOM / 2);
}
