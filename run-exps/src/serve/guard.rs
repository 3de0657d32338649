//! Who may use the page. It starts programs, often as root.

use std::io::Read;
use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result};
use exps_common::digest;
use hyper::HeaderMap;
use hyper::header::{HOST, ORIGIN};

use crate::system::machine;

pub struct Guard {
    address: SocketAddr,
    token: String,
}

/// 128 random bits, in hexadecimal.
pub fn secret() -> Result<String> {
    let mut bytes = [0; 32];
    std::fs::File::open("/dev/urandom")
        .and_then(|mut random| random.read_exact(&mut bytes))
        .context("cannot read /dev/urandom")?;
    Ok(digest::hex(bytes, 32))
}

impl Guard {
    pub fn new(address: SocketAddr) -> Result<Self> {
        Ok(Self {
            address,
            token: secret()?,
        })
    }

    pub fn url(&self) -> String {
        let host = if self.address.ip().is_unspecified() {
            format!("{}:{}", machine::describe().host, self.address.port())
        } else {
            self.address.to_string()
        };
        format!("http://{host}/?token={}", self.token)
    }

    /// Says why a request is refused, if it is.
    pub fn refusal(&self, headers: &HeaderMap, token: Option<&str>) -> Option<&'static str> {
        let host = headers
            .get(HOST)
            .and_then(|host| host.to_str().ok())
            .unwrap_or_default();
        if !self.is_our_name(host) {
            Some("The Host header does not name this machine.")
        } else if headers
            .get_all(ORIGIN)
            .iter()
            .any(|origin| *origin != format!("http://{host}"))
        {
            Some("The request comes from another site.")
        } else if token.map(digest::bytes) != Some(digest::bytes(&self.token)) {
            // Comparing digests takes a time that says nothing about the token.
            Some("The token is missing or wrong. Open the address that run_exps --serve printed.")
        } else {
            None
        }
    }

    /// A name that is not ours may be a stranger's that was pointed at this address. The port is
    /// not checked, since `ssh -L` may change it.
    fn is_our_name(&self, host: &str) -> bool {
        let name = host
            .rsplit_once(':')
            .filter(|(_, port)| port.parse::<u16>().is_ok())
            .map_or(host, |(name, _)| name);
        let is_open = !self.address.ip().is_loopback();
        match name
            .trim_start_matches('[')
            .trim_end_matches(']')
            .parse::<IpAddr>()
        {
            Ok(address) => address.is_loopback() || is_open,
            Err(_) => {
                name.eq_ignore_ascii_case("localhost")
                    || (is_open && name.eq_ignore_ascii_case(&machine::describe().host))
            }
        }
    }
}
