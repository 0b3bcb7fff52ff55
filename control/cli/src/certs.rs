//! `ringway certs`: a fabric's certificate authority, and certificates from it.

use std::fmt::{self, Display};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use ringway_topology::Topology;
use ringway_transport::{Authority, Holder};
use serde::Serialize;

use crate::output::{Format, Table};

/// Make a CA and certificates for a fabric
///
/// Each holder gets a folder in DIR, to be copied to its host and given to --tls. Run it again to
/// add holders: the CA and the certificates that are there are kept.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ringway certs pki --topology fabric.json --controller c1=10.0.0.100 --client alice
  ringway certs pki --agent s9=10.0.0.9,s9.example.net")]
pub(crate) struct Args {
    /// The CA's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A certificate for each switch's agent, at its address
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// One for an agent that is reached at these hosts
    #[arg(long = "agent", value_name = "NAME=HOST,...", value_parser = server)]
    agents: Vec<(String, Vec<String>)>,
    /// One for a controller [default: controller=localhost,127.0.0.1,::1 in a new DIR]
    #[arg(long = "controller", value_name = "NAME=HOST,...", value_parser = server)]
    controllers: Vec<(String, Vec<String>)>,
    /// One for a person or a program [default: operator in a new DIR]
    #[arg(long = "client", value_name = "NAME")]
    clients: Vec<String>,
    /// How long they are good for
    #[arg(long, default_value_t = 730, value_parser = clap::value_parser!(u32).range(1..=7300))]
    days: u32,
    /// Replace those that are there
    #[arg(long)]
    renew: bool,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report {
    certificates: Vec<Certificate>,
}

#[derive(Serialize)]
struct Certificate {
    name: String,
    role: &'static str,
    folder: PathBuf,
    new: bool,
}

fn server(text: &str) -> Result<(String, Vec<String>)> {
    let (name, hosts) = text.split_once('=').unwrap_or((text, text));
    Ok((name.into(), hosts.split(',').map(|host| host.trim().into()).collect()))
}

pub(crate) fn run(args: Args) -> Result<()> {
    let holders = args.holders()?;
    for (index, (name, holder)) in holders.iter().enumerate() {
        Authority::check(name, holder, &args.folder)?;
        ensure!(holders[..index].iter().all(|(other, _)| other != name), "{name} is named twice");
    }
    let authority = Authority::open(&args.folder)?;
    let issue = |(name, holder): (String, Holder)| {
        let (folder, is_issued) = authority.place(&name);
        let new = args.renew || !is_issued;
        if new {
            authority.issue(&name, &holder, args.days)?;
        }
        let role = match holder {
            Holder::Agent(_) => "agent",
            Holder::Controller(_) => "controller",
            _ => "client",
        };
        Ok(Certificate { name, role, folder, new })
    };
    args.format
        .print(&Report { certificates: holders.into_iter().map(issue).collect::<Result<_>>()? })
}

impl Args {
    fn holders(&self) -> Result<Vec<(String, Holder)>> {
        let (mut agents, mut controllers, mut clients) =
            (self.agents.clone(), self.controllers.clone(), self.clients.clone());
        if let Some(file) = &self.topology {
            for switch in Topology::load(file)?.switches() {
                let host = switch.address.as_ref().and_then(|it| it.rsplit_once(':'));
                let (host, _) = host.with_context(|| {
                    format!("{}: switch {} has no address to certify", file.display(), switch.name)
                })?;
                agents.push((switch.name.clone(), vec![host.trim_matches(['[', ']']).into()]));
            }
        }
        if !self.folder.join("ca.pem").exists() {
            if controllers.is_empty() {
                controllers.push(server("controller=localhost,127.0.0.1,::1")?);
            }
            clients.extend(clients.is_empty().then(|| "operator".into()));
        }
        let agents = agents.into_iter().map(|(name, hosts)| (name, Holder::Agent(hosts)));
        let controllers = controllers.into_iter().map(|(name, at)| (name, Holder::Controller(at)));
        let clients = clients.into_iter().map(|name| (name, Holder::Client));
        Ok(agents.chain(controllers).chain(clients).collect())
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["HOLDER", "ROLE", "FOLDER", "CERTIFICATE"]);
        for Certificate { name, role, folder, new } in &self.certificates {
            table.row(&[name, role, &folder.display(), &if *new { "new" } else { "kept" }]);
        }
        table.fmt(f)
    }
}
