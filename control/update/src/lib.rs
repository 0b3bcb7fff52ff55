//! Works out what packets a policy change touches, and how to make it consistently.
