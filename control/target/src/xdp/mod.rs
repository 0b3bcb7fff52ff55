//! A switch made of Linux interfaces and an XDP program. `docs/xdp.md` tells the design.

mod agent_port;
mod lasting;
mod loops;
mod ports;
mod program;
mod reader;
mod reports;
mod sender;
mod shared;
mod tables;

use std::mem::offset_of;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use aya::maps::{MapData, PerCpuArray};
use ringway_abi::State;
use ringway_flow::Usage;
use ringway_flow::fabric::Counter;
use ringway_netdev::{Capability, require_privileges};
use ringway_table::{RuleId, Write};

use crate::{Config, Error, Fabric, Outlet, Target, WriteError};
use agent_port::AgentPort;
use lasting::Lasting;
pub use lasting::{detach, lasts_in};
use loops::{Hops, set_miss_policy};
use ports::{Interfaces, Ports};
use program::{MapSize, Program};
use reader::Reader;
use tables::{Arrays, Sizes, Tables};

const _: () = assert!(Counter::ALL.len() == ringway_abi::Counter::COUNT as usize);

/// The largest capacity. A cell's index has 24 bits.
const MAX_CAPACITY: usize = 1 << 22;

const NEEDED: &[Capability] =
    &[Capability::NetAdmin, Capability::NetRaw, Capability::Bpf, Capability::Perfmon];

/// Attaches a switch to the interfaces of `config`, in the calling thread's namespace. It forwards
/// from then until it is dropped. On an error, every interface is left as it was.
pub fn open(config: Config) -> Result<Box<dyn Target>, Error> {
    open_with(config, None)
}

/// Prepares a switch that forwards from [`Target::take_over`] on, and goes on when it is dropped or
/// its process dies, until [`detach`]. Whatever switch `directory` knows forwards until then. The
/// caller keeps other processes out of the directory.
pub fn open_lasting(config: Config, directory: &Path) -> Result<Box<dyn Target>, Error> {
    open_with(config, Some(directory))
}

fn open_with(config: Config, directory: Option<&Path>) -> Result<Box<dyn Target>, Error> {
    if config.capacity > MAX_CAPACITY {
        let cause = format!("an XDP switch holds at most {MAX_CAPACITY} rules; lower --capacity");
        return Err(Error::Failed(cause));
    }
    let interfaces = Interfaces::find(&config.ports)?;
    require_privileges("an XDP switch", NEEDED)?;
    let open = |directory| Lasting::open(directory, interfaces.all.values().cloned().collect());
    let mut lasting = directory.map(open).transpose()?;

    let sizes = Sizes::new(config.capacity);
    let pins = lasting.as_ref().and_then(|it| it.pins.as_ref());
    let mut program = Program::load(&map_sizes(config.capacity, sizes, &interfaces), pins)?;
    lasting.iter_mut().try_for_each(|it| it.claim(&mut program))?;
    let arrays = Arc::new(share_arrays(&program, sizes)?);
    arrays.state.publish(0, offset_of!(State, first_ifindex), interfaces.first_index);
    set_miss_policy(&arrays.state, &Fabric::default());
    // A switch that has no proxy can do without.
    let agent_port = AgentPort::open(&mut program, config.tagged_sink.clone());
    let tap = agent_port.as_ref().ok().map(|port| port.tap.clone());

    Ok(Box::new(Xdp {
        tables: Tables::new(arrays.clone(), sizes, config.overlap),
        hops: Hops::new(program.map("HOPS")),
        counters: program.map("COUNTERS"),
        _reports: reports::start(program.map("REPORTS"), &config)
            .map_err(|cause| Error::failed("start reading reports", &cause))?,
        ports: Ports::open(interfaces, &mut program, tap, lasting.as_ref())?,
        agent_port,
        program,
        lasting,
        arrays,
        sizes,
    }))
}

fn map_sizes(capacity: usize, sizes: Sizes, interfaces: &Interfaces) -> Vec<MapSize> {
    vec![
        ("CELLS", sizes.cells()),
        // An element of this map is two buckets.
        ("BUCKETS", sizes.buckets().div_ceil(2)),
        ("WIDE", sizes.slots()),
        ("RECIPES", sizes.slots()),
        ("TRAFFIC", sizes.slots()),
        interfaces.ingress,
        interfaces.egress,
        ("PORTS", interfaces.egress.1),
        // Each hop is there both ways, and old and new ones are there together for a moment.
        ("HOPS", 4 * Fabric::MAX_HOPS),
        ("LINES", capacity.clamp(4096, 16_384)),
        ("REPORTS", (capacity * 64).next_power_of_two().clamp(1 << 19, 1 << 21)),
    ]
}

fn share_arrays(program: &Program, sizes: Sizes) -> Result<Arrays, Error> {
    Ok(Arrays {
        state: program.share(("STATE", 1))?,
        cells: program.share(("CELLS", sizes.cells()))?,
        buckets: program.share(("BUCKETS", sizes.buckets()))?,
        wide: program.share(("WIDE", sizes.slots()))?,
        recipes: program.share(("RECIPES", sizes.slots()))?,
        traffic: program.share(("TRAFFIC", sizes.slots()))?,
    })
}

/// Fields are dropped in order: the program is detached before its ports are put back.
struct Xdp {
    program: Program,
    lasting: Option<Lasting>,
    _reports: Reader,
    agent_port: Result<AgentPort, Error>,
    ports: Ports,
    tables: Tables,
    hops: Hops,
    counters: PerCpuArray<MapData, u64>,
    arrays: Arc<Arrays>,
    sizes: Sizes,
}

impl Drop for Xdp {
    /// A program that goes on is told that there is no agent to hand packets to.
    fn drop(&mut self) {
        self.arrays.state.publish(0, offset_of!(State, has_proxy), 0u16);
        self.arrays.state.publish(0, offset_of!(State, agent_ifindex), 0u32);
    }
}

impl Target for Xdp {
    fn name(&self) -> &'static str {
        "xdp"
    }

    fn is_atomic(&self) -> bool {
        true
    }

    fn has_links(&self) -> bool {
        true
    }

    fn shadow_capacity(&self) -> usize {
        self.sizes.shadow
    }

    fn write(&mut self, writes: &[Write]) -> Result<(), WriteError> {
        self.tables.write(writes).map_err(|cause| WriteError { applied: 0, cause })
    }

    fn maintain(&mut self) -> Result<Option<Duration>, Error> {
        Ok(self.tables.maintain())
    }

    fn take_over(&mut self) -> Result<(), Error> {
        self.lasting.iter().try_for_each(|it| it.take_over(&mut self.program))
    }

    fn merge_time(&self) -> Duration {
        self.tables.merge_time()
    }

    fn usage(&mut self, rules: &[RuleId]) -> Result<Vec<Usage>, Error> {
        Ok(rules.iter().map(|&rule| self.tables.usage(rule)).collect())
    }

    fn set_fabric(&mut self, fabric: &Fabric) -> Result<(), Error> {
        self.ports.check(&fabric.ports)?;
        if let (Some(_), Err(cause)) = (fabric.proxy, &self.agent_port) {
            return Err(Error::Failed(format!("a proxy needs /dev/net/tun: {cause}")));
        }
        self.ports.set_down(&fabric.down);
        // What a new entrance needs is there before it, and what the old one needed goes after.
        self.ports.add_fabric(&fabric.ports)?;
        self.hops.add(fabric)?;
        set_miss_policy(&self.arrays.state, fabric);
        self.hops.keep(fabric)?;
        self.ports.keep_fabric(&fabric.ports);
        Ok(())
    }

    fn counters(&mut self) -> Result<Vec<(Counter, u64)>, Error> {
        let read = |&counter: &Counter| {
            let counts = self.counters.get(&(counter as u32), 0);
            let counts = counts.map_err(|cause| Error::failed("read the counters", &cause))?;
            Ok((counter, self.ports.total(counter, counts.iter().sum())))
        };
        Counter::ALL.iter().map(read).collect()
    }

    fn outlet(&self) -> Arc<dyn Outlet> {
        self.ports.sender.clone()
    }
}
