//! Loading the programs, and attaching them to ports.

use std::os::fd::AsFd;

use aya::maps::{Map, MapData};
use aya::programs::{ProgramError, SchedClassifier, TcAttachType, Xdp, XdpMode};
use aya::util::KernelVersion;
use aya::{Ebpf, EbpfLoader};
use ringway_netdev::{Clsact, Interface};

use super::lasting::{CARRIED, Pins};
use super::shared::{Plain, Shared};
use crate::Error;

/// Built from `dataplane-ebpf/` by `cargo xtask build`.
const OBJECT: &[u8] = aya::include_bytes_aligned!("../../../../dataplane-ebpf/built/switch.o");

/// The loaded programs and their maps. Dropping it detaches them.
pub(super) struct Program {
    ebpf: Ebpf,
    /// What the tc program hangs on, before Linux 6.6.
    hooks: Vec<Clsact>,
}

/// A map's name, and the number of elements to give it.
pub(super) type MapSize = (&'static str, usize);

impl Program {
    /// Loads the programs, with the maps that an earlier one has pinned for them.
    pub(super) fn load(sizes: &[MapSize], pins: Option<&Pins>) -> Result<Self, Error> {
        let mut loader = EbpfLoader::new();
        // The programs read no kernel structures.
        loader.btf(None);
        for &(name, size) in sizes {
            loader.map_max_entries(name, size as u32);
        }
        for (name, pins) in CARRIED.into_iter().filter_map(|name| Some((name, pins?))) {
            loader.map_pin_path(name, pins.path(name));
        }
        let ebpf =
            loader.load(OBJECT).map_err(|cause| Error::failed("make the BPF maps", &cause))?;
        let mut program = Self { ebpf, hooks: Vec::new() };
        program.switch().load().and_then(|()| program.transmit().load()).map_err(|cause| {
            Error::failed("load the XDP program, which needs Linux 6.1 or later", &cause)
        })?;
        Ok(program)
    }

    /// Makes an interface a port. tc comes first, since XDP hands packets to it.
    pub(super) fn attach(&mut self, interface: &Interface) -> Result<(), Error> {
        let name = interface.name();
        if is_kernel_before(6, 6) {
            self.hooks.push(Clsact::install(interface)?);
        }
        self.transmit().attach(name, TcAttachType::Ingress).map_err(|cause| {
            Error::failed(format_args!("attach the tc program to {name}"), &cause)
        })?;
        let attached = self.switch().attach_to_if_index(interface.index().0, XdpMode::Driver);
        attached.map(drop).map_err(|cause| refusal(name, &cause))
    }

    /// Makes an interface a port until another program takes it, whatever becomes of this process.
    /// The tc program goes beside any earlier one, under the XDP program's id.
    pub(super) fn attach_for_good(&mut self, interface: &Interface) -> Result<(), Error> {
        let (id, is_loaded) = (self.id()?, "the programs are loaded");
        interface.set_ingress_program(id, Some(self.transmit().fd().expect(is_loaded).as_fd()))?;
        Ok(interface.set_xdp_program(Some(self.switch().fd().expect(is_loaded).as_fd()))?)
    }

    /// Pins the programs, in the place of any earlier ones.
    pub(super) fn pin(&mut self, pins: &Pins) -> Result<(), Error> {
        self.ebpf.programs_mut().try_for_each(|(name, program)| {
            let _ = std::fs::remove_file(pins.path(name));
            program.pin(pins.path(name)).map_err(|cause| Error::failed("pin a program", &cause))
        })
    }

    /// The kernel's id for the XDP program.
    pub(super) fn id(&mut self) -> Result<u32, Error> {
        let info = self.switch().info();
        info.map(|it| it.id()).map_err(|cause| Error::failed("ask about the XDP program", &cause))
    }

    /// The refusal of an interface that has another program.
    pub(super) fn occupied(interface: &str) -> Error {
        Error::Failed(format!(
            "cannot attach the XDP program to {interface}: another XDP program is attached to it; \
             stop that program's owner first. If that was an agent with --state-dir, give the same \
             directory, or take it down with --detach-ports"
        ))
    }

    /// Takes a map, as one of aya's types.
    pub(super) fn map<T: TryFrom<Map, Error: std::fmt::Debug>>(&mut self, name: &str) -> T {
        let map = self.ebpf.take_map(name).expect("the object has this map");
        map.try_into().expect("the object's map has this type")
    }

    /// Maps the first `length` elements of an array.
    pub(super) fn share<T: Plain>(&self, (name, length): MapSize) -> Result<Shared<T>, Error> {
        let array: &MapData = match self.ebpf.map(name) {
            Some(Map::Array(array)) => array,
            _ => unreachable!("the object has an array called {name}"),
        };
        Shared::map(array.fd().as_fd(), length)
            .map_err(|cause| Error::failed(format_args!("map the BPF array {name}"), &cause))
    }

    fn switch(&mut self) -> &mut Xdp {
        let program = self.ebpf.program_mut("switch").expect("the object has the XDP program");
        program.try_into().expect("it is an XDP program")
    }

    fn transmit(&mut self) -> &mut SchedClassifier {
        let program = self.ebpf.program_mut("transmit").expect("the object has the tc program");
        program.try_into().expect("it is a tc program")
    }
}

pub(super) fn is_kernel_before(major: u8, minor: u8) -> bool {
    KernelVersion::current().is_ok_and(|version| version < KernelVersion::new(major, minor, 0))
}

/// Says what the kernel's few error numbers mean here.
fn refusal(interface: &str, cause: &ProgramError) -> Error {
    let number = match cause {
        ProgramError::SyscallError(call) => call.io_error.raw_os_error(),
        _ => None,
    };
    let advice = match number {
        Some(libc::EBUSY | libc::EEXIST) => return Program::occupied(interface),
        Some(libc::EOPNOTSUPP) => "its driver has no native XDP; use another interface, or a veth",
        Some(libc::ERANGE) => "its MTU, or its peer's, is too large for XDP; lower it to 3,500",
        _ => return Error::failed(format_args!("attach the XDP program to {interface}"), cause),
    };
    Error::Failed(format!("cannot attach the XDP program to {interface}: {advice}"))
}
