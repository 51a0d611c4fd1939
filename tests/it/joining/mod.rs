//! Registration, invitations, sign-up and providers.
