//! What an experiment is run with.

use std::path::PathBuf;
use std::time::Duration;

use crate::Error;
use crate::switch::Model;

/// What an experiment is run with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Decides every random choice.
    pub seed: u64,
    /// The switches to model, as files or shipped names. The default is the paper's.
    pub profiles: Vec<PathBuf>,
    /// The guarantee. The default is the paper's 5 ms.
    pub latency: Duration,
    /// MRT update files, or folders of them. With none, updates are generated.
    pub mrt: Vec<PathBuf>,
    /// ClassBench files. With none, access lists are generated.
    pub classbench: Vec<PathBuf>,
    /// A trace of jobs in the coflow benchmark's form. Without one, jobs are generated.
    pub jobs: Option<PathBuf>,
    /// Files of demands. With none, demands are generated. For `hermes-jobs` they are SNDlib's,
    /// and each holds its network too.
    pub demands: Vec<PathBuf>,
    /// The network of `reroute`, as a file or a generator.
    pub topology: Option<PathBuf>,
    /// Whether `profiles` hold even if they are the default ones.
    pub(crate) are_chosen: bool,
}

impl Default for Options {
    fn default() -> Self {
        let profiles = vec!["pica8-p3290".into(), "dell-8132f".into()];
        Self {
            seed: 1,
            profiles,
            latency: Duration::from_millis(5),
            mrt: Vec::new(),
            classbench: Vec::new(),
            jobs: None,
            demands: Vec::new(),
            topology: None,
            are_chosen: false,
        }
    }
}

impl Options {
    /// Has every experiment model these switches. The default `profiles` are Hermes's, so merely
    /// to set that field to them would leave the other papers' experiments with their own.
    pub fn choose_profiles(&mut self, profiles: Vec<PathBuf>) {
        (self.profiles, self.are_chosen) = (profiles, true);
    }

    pub(crate) fn switches(&self) -> Result<Vec<Model>, Error> {
        self.profiles.iter().map(Model::load).collect()
    }

    /// The switches, for a paper that did not use the default ones.
    pub(crate) fn switches_or(&self, papers: &[&str]) -> Result<Vec<Model>, Error> {
        if self.are_chosen || self.profiles != Self::default().profiles {
            return self.switches();
        }
        papers.iter().map(Model::load).collect()
    }
}
