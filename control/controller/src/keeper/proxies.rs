//! Whose proxy each switch uses (Mazu, section 5).

use ringway_flow::Port;
use ringway_topology::{SwitchId, Topology};

use crate::{Error, Options, Proxies};

/// Where a switch's waiting packets are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keeping {
    Nowhere,
    Here,
    /// By this neighbour, behind this port.
    Next(SwitchId, Port),
}

/// The choice for each switch.
pub(crate) fn choose(topology: &Topology, options: &Options) -> Result<Vec<Keeping>, Error> {
    let mut chosen = match options.proxies {
        Proxies::None => vec![Keeping::Nowhere; topology.switches().len()],
        Proxies::Own => vec![Keeping::Here; topology.switches().len()],
        Proxies::Neighbour => spread(topology),
    };
    for (switch, keeper) in &options.proxy_of {
        let (from, to) =
            (crate::find_switch(topology, switch)?, crate::find_switch(topology, keeper)?);
        let link = topology.neighbours(from).iter().find(|link| link.peer.switch == to);
        chosen[from.index()] = match link {
            _ if from == to => Keeping::Here,
            Some(link) => Keeping::Next(to, link.port),
            None => return Err(Error::NoLink(switch.clone(), keeper.clone())),
        };
    }
    Ok(chosen)
}

/// Gives each switch the neighbour that has the fewest hosts to serve so far.
fn spread(topology: &Topology) -> Vec<Keeping> {
    let mut hosts = vec![0; topology.switches().len()];
    topology.hosts().iter().for_each(|host| hosts[host.at.switch.index()] += 1);
    let mut served: Vec<usize> = hosts.clone();
    let choose = |switch: SwitchId| {
        let others = topology.neighbours(switch).iter().filter(|link| link.peer.switch != switch);
        let Some(link) = others.min_by_key(|link| served[link.peer.switch.index()]) else {
            return Keeping::Here;
        };
        served[link.peer.switch.index()] += hosts[switch.index()];
        Keeping::Next(link.peer.switch, link.port)
    };
    topology.switch_ids().map(choose).collect()
}
