//! How a controller, or a request to one, fails.

/// Why a controller cannot run its fabric, or do as it is asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The topology does not say where a switch's agent is.
    #[error(
        "switch {0} has no address; give each switch its agent's, as in \
         \"address\": \"127.0.0.1:9559\", or start the whole fabric with `ringway lab up`"
    )]
    NoAddress(String),
    /// Two switches name one agent.
    #[error("switches {0} and {1} have the same address; each needs an agent of its own")]
    SameAddress(String, String),
    /// An agent cannot be what the topology says that it is.
    #[error("switch {name}: {cause}")]
    Switch {
        /// The switch's name.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A name that is no switch's, and the words that suggest another.
    #[error("the topology has no switch {0:?}{1}")]
    NoSwitch(String, String),
    /// Two switches that would have to be neighbours.
    #[error("the topology has no link between {0} and {1}; name two neighbours")]
    NoLink(String, String),
    /// A client got no answer from this address.
    #[error(
        "no controller answers at {0}; check that one is running, and what its --listen is. If it \
         has --tls, give a certificate of the same CA"
    )]
    Unreachable(String),
    /// The controller at this address has ended a stream, or the way to it is gone.
    #[error("the controller at {0} has gone, or leads no more")]
    Gone(String),
    /// A client's request was refused, in these words.
    #[error("{0}")]
    Refused(String),
    /// The store cannot be used.
    #[error(transparent)]
    Store(#[from] ringway_store::Error),
    /// The record of this name is damaged.
    #[error("the stored {0} cannot be read ({1}); start with an empty store, and apply the policy")]
    Record(&'static str, String),
    /// Controllers answer, but none is in charge.
    #[error("no controller leads: {0}")]
    NoLeader(String),
}
