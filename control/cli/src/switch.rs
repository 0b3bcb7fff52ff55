//! How a command is told which lab, switch or controller.

use anyhow::{Context, Result};
use ringway_controller::standby::{find_leader, leader_in};
use ringway_lab::Name;
use ringway_p4runtime::Client;

use crate::controller::Etcd;

#[derive(clap::Args)]
pub(crate) struct WhichLab {
    /// The lab's name, where several are up
    #[arg(long, value_name = "N", default_value_t)]
    pub(crate) name: Name,
}

#[derive(clap::Args)]
pub(crate) struct WhichSwitch {
    /// An agent's host:port, or the name of a switch in the lab
    pub(crate) switch: String,
    #[command(flatten)]
    lab: WhichLab,
}

impl WhichSwitch {
    /// Its agent's address. No name has a colon in it.
    pub(crate) fn address(&self) -> Result<String> {
        let switch = &self.switch;
        if switch.contains(':') {
            return Ok(switch.clone());
        }
        let lab = ringway_lab::open(&self.lab.name)
            .with_context(|| format!("{switch:?} is not host:port, so it must be in a lab"))?;
        Ok(lab.switch(switch)?.address.to_string())
    }

    pub(crate) async fn connect(&self) -> Result<Client> {
        Ok(Client::connect(&self.address()?).await?)
    }
}

#[derive(clap::Args)]
pub(crate) struct WhichController {
    /// A controller's host:port, or several with commas; any of them leads on to the leader
    /// [default: the lab's, or without a lab 127.0.0.1:9550]
    #[arg(long, value_name = "ADDR", value_delimiter = ',', conflicts_with_all = ["name", "etcd"])]
    controller: Vec<String>,
    #[command(flatten)]
    etcd: Etcd,
    #[command(flatten)]
    lab: WhichLab,
}

impl WhichController {
    /// Where the one in charge takes requests.
    pub(crate) async fn address(&self) -> Result<String> {
        if let Some(cluster) = self.etcd.cluster()? {
            return Ok(leader_in(&cluster).await?);
        }
        let usual = self.controller.is_empty().then(|| self.usual()).transpose()?;
        Ok(find_leader(&[self.controller.as_slice(), usual.as_slice()].concat()).await?)
    }

    fn usual(&self) -> Result<String> {
        let name = &self.lab.name;
        let address = match ringway_lab::open(name) {
            Err(ringway_lab::Error::NotUp { others, .. })
                if others.is_empty() && *name == Name::default() =>
            {
                ringway_controller::DEFAULT_ADDRESS
            }
            lab => lab?.controller_address().with_context(|| {
                format!(
                    "an older Ringway started the lab \"{name}\"; take it down and start it again"
                )
            })?,
        };
        Ok(address.to_string())
    }
}
