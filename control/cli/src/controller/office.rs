//! A controller's life: alone, or term after term with standing by in between.

use std::convert::Infallible;
use std::net::TcpListener;
use std::sync::Once;

use anyhow::{Context, Result};
use ringway_controller::{Controller, Error, Options, WebPage, standby};
use ringway_metrics::Page;
use ringway_schedule::SwitchCosts;
use ringway_store::{Cluster, Store};
use ringway_topology::{SwitchId, Topology};

use super::keeping::Keeping;
use crate::output;

/// All that a controller is started with.
pub(super) struct Office {
    pub(super) file: String,
    pub(super) topology: Topology,
    pub(super) options: Options,
    pub(super) costs: Vec<(SwitchId, SwitchCosts)>,
    pub(super) listener: Option<TcpListener>,
    pub(super) metrics: Option<TcpListener>,
    pub(super) page: Option<WebPage>,
}

impl Office {
    /// Returns only with an error. `held` is left with the store that is in use.
    pub(super) async fn hold(
        &self,
        keeping: &Keeping,
        held: &mut Option<Store>,
    ) -> Result<Infallible> {
        Controller::check(&self.topology, &self.options).context(self.file.clone())?;
        let Some(cluster) = keeping.etcd.cluster()? else {
            *held = keeping.state_dir.as_deref().map(Store::open).transpose()?;
            return self.lead(held.clone()).await;
        };
        let listener =
            self.listener.as_ref().context("its usual address is taken; give --listen")?;
        let address = keeping.advertised(listener.local_addr()?)?;
        loop {
            let store = held.insert(self.stand_by(&cluster, &address, listener).await?);
            store.term().inspect(|term| tracing::info!("elected the leader, for term {term}"));
            tokio::select! {
                biased;
                () = store.lost() => {}
                Err(error) = self.lead(Some(store.clone())) => {
                    if !matches!(error.downcast_ref(), Some(Error::Store(ringway_store::Error::Deposed))) {
                        return Err(error);
                    }
                }
            }
            tracing::warn!("no longer the leader, since its lease may have run out");
            store.resign().await;
        }
    }

    async fn stand_by(
        &self,
        cluster: &Cluster,
        address: &str,
        listener: &TcpListener,
    ) -> Result<Store> {
        let (first, metrics) = (Once::new(), self.metrics.as_ref().map(share).transpose()?);
        self.page.iter().for_each(|page| page.stand_by(None));
        let behind = |leader: &str| {
            self.page.iter().for_each(|page| page.stand_by(Some(leader)));
            tracing::info!("standing by, while {leader} leads");
            first.call_once(|| self.announce("standby"));
        };
        let tell = async {
            if let Some(listener) = metrics {
                ringway_metrics::serve(listener, || Ok(standby_page())).await?;
            }
            std::future::pending().await
        };
        tokio::select! {
            store = standby::campaign(cluster, address, share(listener)?, behind) => Ok(store?),
            failure = tell => failure,
        }
    }

    async fn lead(&self, store: Option<Store>) -> Result<Infallible> {
        let mut controller = match store {
            Some(store) => Controller::recover(self.topology.clone(), &self.options, store).await?,
            None => Controller::start(self.topology.clone(), &self.options)?,
        };
        self.costs.iter().for_each(|&(switch, costs)| controller.set_costs(switch, costs));
        self.page.iter().for_each(|page| controller.show_on(page));
        if let Some(listener) = &self.metrics {
            controller.serve_metrics(share(listener)?);
        }
        match &self.listener {
            Some(listener) => controller.serve(share(listener)?),
            None => tracing::warn!(
                "its usual address is taken, so this controller takes no requests; give --listen"
            ),
        }
        controller.ready().await.context(self.file.clone())?;
        self.announce("ready");
        Ok(controller.run().await)
    }

    fn announce(&self, state: &str) {
        if let Some(url) = self.page.as_ref().map(WebPage::url) {
            tracing::info!(url, "the fabric's page is at {url}");
        }
        // The fabric needs its controller whether or not anybody reads this.
        let _ = output::print(format_args!("{state}\n"));
    }
}

/// Starts serving the web page, for as long as the process runs.
pub(super) fn open_page(topology: &Topology, listener: &TcpListener) -> Result<WebPage> {
    let page = WebPage::new(topology.clone(), listener.local_addr()?);
    let serving = page.clone().serve(share(listener)?);
    tokio::spawn(async {
        serving.await.unwrap_or_else(|error| tracing::warn!("the page is served no more: {error}"));
    });
    Ok(page)
}

fn standby_page() -> Page {
    let mut page = Page::default();
    page.gauge(("leader", "1 unless it stands by."), 0.0);
    page
}

/// The port stays open from one term to the next, and callers wait in its queue.
fn share(listener: &TcpListener) -> Result<tokio::net::TcpListener> {
    listener.set_nonblocking(true)?;
    Ok(listener.try_clone()?.try_into()?)
}
