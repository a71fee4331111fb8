//! The guest rig and end-to-end tests of uahci.
