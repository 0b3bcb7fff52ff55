//! The tags of the frames that an agent and its data plane hand each other.
