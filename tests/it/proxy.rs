//! An application behind nginx and Caddy, with the files in `config/`.
