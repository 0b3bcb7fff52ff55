//! One holder's folder of PEM files.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use tonic::transport::{Certificate, ClientTlsConfig, Identity, Server, ServerTlsConfig};

use crate::Error;
use crate::ends::root_cause;

pub(crate) const AUTHORITY: &str = "ca.pem";
pub(crate) const CERTIFICATE: &str = "cert.pem";
pub(crate) const KEY: &str = "key.pem";

/// A peer that has not finished its handshake by then is cut off.
const HANDSHAKE: Duration = Duration::from_secs(10);

static ADOPTED: OnceLock<Credentials> = OnceLock::new();

/// A certificate, its key, and the authority whose certificates are believed.
pub struct Credentials {
    authority: Certificate,
    identity: Identity,
}

impl Credentials {
    /// Reads `ca.pem`, `cert.pem` and `key.pem`, and checks that they can be used together.
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let read = |name| {
            let path = folder.join(name);
            let hint = "--tls takes one holder's folder, as `ringway certs` makes them";
            fs::read(&path).map_err(|cause| Error::file(&path, format_args!("{cause}; {hint}")))
        };
        let authority = Certificate::from_pem(read(AUTHORITY)?);
        let identity = Identity::from_pem(read(CERTIFICATE)?, read(KEY)?);
        check_private(&folder.join(KEY))?;
        let credentials = Self { authority, identity };
        Server::builder().tls_config(credentials.for_server()).map_err(|cause| {
            let cause = root_cause(&cause);
            Error::file(folder, format_args!("its certificates and key cannot be used: {cause}"))
        })?;
        Ok(credentials)
    }

    /// Makes these the process's own, unless it has some already.
    pub fn adopt(self) {
        ADOPTED.get_or_init(|| self);
    }

    pub(crate) fn adopted() -> Option<&'static Self> {
        ADOPTED.get()
    }

    pub(crate) fn for_server(&self) -> ServerTlsConfig {
        let config = ServerTlsConfig::new().identity(self.identity.clone());
        config.client_ca_root(self.authority.clone()).timeout(HANDSHAKE)
    }

    pub(crate) fn for_client(&self, host: &str) -> ClientTlsConfig {
        let config = ClientTlsConfig::new().identity(self.identity.clone());
        config.ca_certificate(self.authority.clone()).domain_name(host).timeout(HANDSHAKE)
    }
}

/// A key may be shared with a group, as service managers do, but not with everyone.
pub(crate) fn check_private(key: &Path) -> Result<(), Error> {
    let mode = key.metadata().map_err(|cause| Error::file(key, cause))?.permissions().mode();
    if mode & 0o007 != 0 {
        return Err(Error::file(key, "every user can use this key; run chmod 600 on it"));
    }
    Ok(())
}
