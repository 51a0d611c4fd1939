//! Both consoles and the management API.
