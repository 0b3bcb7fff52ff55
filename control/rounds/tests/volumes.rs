//! The volumes file.

use ringway_flow::Match;
use ringway_input::Source;

const DNS: &str = "udp,nw_src=10.100.100.100,tp_dst=53";

fn read(text: &str) -> Result<Vec<(Match, f64)>, String> {
    let source = Source::decode("v.csv", text.as_bytes());
    ringway_rounds::read_volumes(&source).map_err(|error| error.to_string())
}

#[test]
fn fields_bring_the_protocols_that_they_need() {
    for (text, expected) in [
        ("nw_src,volume\n10.0.0.0/8,5", &[("ip,nw_src=10.0.0.0/8", 5.0)][..]),
        ("March\nVolume (GB);NW Src;Measured by\n1,5;10.0.0.1;a", &[("ip,nw_src=10.0.0.1", 1.5)]),
        ("ipv6_dst,in_port,bytes\n::1,,2\n,3,4", &[("ipv6,ipv6_dst=::1", 2.0), ("in_port=3", 4.0)]),
        ("protocol,tp_dst,volume\nTCP,53,8", &[("tcp,tp_dst=53", 8.0)]),
        ("nw_proto,tp_dst,volume\n17,53.0,8", &[("udp,tp_dst=53", 8.0)]),
        ("proto,tp_dst,volume\n6,\"5,201\",1\nTotal,,1", &[("tcp,tp_dst=5201", 1.0)]),
        ("Src IP,Protocol,Dst Port,Bytes\n10.100.100.100,udp,5.3E+01,8", &[(DNS, 8.0)]),
        ("match,volume\n\"tcp,tp_dst=1-9\",1", &[("tcp,tp_dst=1-9", 1.0)]),
    ] {
        let expected = expected.iter().map(|&(matches, volume)| (matches.parse().unwrap(), volume));
        assert_eq!(read(text), Ok(expected.collect()), "{text}");
    }
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (text, words) in [
        ("nw_scr,volume\n10.0.0.1,1", ["v.csv:1:", "did you mean \"nw_src\""]),
        ("nw_src,volmue\n10.0.0.1,1", ["v.csv:1:", "did you mean \"volume\""]),
        ("nw_src,protcol,volume\n10.0.0.1,6,1", ["v.csv:1:", "did you mean \"protocol\""]),
        ("tp_dst,volume\n53,8", ["v.csv:2:", "add a column nw_proto"]),
        ("note,volume\na,1", ["v.csv:1:", "no flow field"]),
        ("nw_src,volume\n10.0.0.1,1\n10.0.0.256,1", ["v.csv:3:", "10.0.0.256"]),
        ("nw_src,volume\n10.0.0.1,-1", ["v.csv:2:", "negative"]),
        ("nw_src,volume\n10.0.0.1,1\n,1", ["v.csv:3:", "no field"]),
        ("nw_src,volume\n10.0.0.1,0", ["v.csv:", "no row has a volume"]),
    ] {
        let error = read(text).unwrap_err();
        assert!(words.iter().all(|word| error.contains(word)), "{error}");
    }
}
