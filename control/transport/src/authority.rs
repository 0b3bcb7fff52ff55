//! A fabric's certificate authority, kept in a folder.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair, KeyUsagePurpose};
use ringway_input::Draft;

use crate::Error;
use crate::credentials::{AUTHORITY, CERTIFICATE, KEY, check_private};

const AUTHORITY_KEY: &str = "ca-key.pem";
const DAY: Duration = Duration::from_secs(86_400);
const AUTHORITY_DAYS: u32 = 7300;

/// Who a certificate is for. A server's names the hosts at which it is reached.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holder {
    /// It can only serve, so a stolen one gives no hold on other switches.
    Agent(Vec<String>),
    /// It serves, and is a client of agents.
    Controller(Vec<String>),
    /// A person or a program that connects to either.
    Client,
}

/// Signs certificates.
pub struct Authority {
    folder: PathBuf,
    certificate: String,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    /// Opens the authority in `folder`, or makes one there.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let (certificate_path, key_path) = (folder.join(AUTHORITY), folder.join(AUTHORITY_KEY));
        let mut about = parameters("Ringway fabric CA", &[], AUTHORITY_DAYS, folder)?;
        about.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        about.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let read = |path: &Path| fs::read_to_string(path).map_err(|it| Error::file(path, it));
        if !certificate_path.exists() && !key_path.exists() {
            let key = KeyPair::generate().map_err(|cause| Error::file(folder, cause))?;
            write(folder, [(AUTHORITY_KEY, &key.serialize_pem())])?;
        }
        let key = KeyPair::from_pem(&read(&key_path)?).map_err(|it| Error::file(&key_path, it))?;
        check_private(&key_path)?;
        // A certificate that was moved away is made again. A new key would disown every holder.
        if !certificate_path.exists() {
            let signed = about.self_signed(&key).map_err(|cause| Error::file(folder, cause))?;
            write(folder, [(AUTHORITY, &signed.pem())])?;
        }
        let (certificate, issuer) = (read(&certificate_path)?, Issuer::new(about, key));
        Ok(Self { folder: folder.into(), certificate, issuer })
    }

    /// Fails if no certificate could be made for this name and holder.
    pub fn check(name: &str, holder: &Holder, folder: &Path) -> Result<(), Error> {
        let is_plain = |it: char| it.is_alphanumeric() || "-_.@".contains(it);
        if !name.starts_with(char::is_alphanumeric)
            || !name.chars().all(is_plain)
            || name.ends_with(".pem")
        {
            let cause = format_args!("{name:?} cannot name a folder; use letters, digits and -_.@");
            return Err(Error::file(folder, cause));
        }
        parameters(name, holder.hosts(), 1, folder).map(drop)
    }

    /// The folder for a name's [`Credentials`](crate::Credentials), and whether it has some.
    pub fn place(&self, name: &str) -> (PathBuf, bool) {
        let folder = self.folder.join(name);
        let is_issued = folder.join(CERTIFICATE).exists();
        (folder, is_issued)
    }

    /// Writes a new key and certificate to a name's folder, good for this many days.
    pub fn issue(&self, name: &str, holder: &Holder, days: u32) -> Result<(), Error> {
        Self::check(name, holder, &self.folder)?;
        let (folder, _) = self.place(name);
        let mut about = parameters(name, holder.hosts(), days, &folder)?;
        about.use_authority_key_identifier_extension = true;
        about.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        about.extended_key_usages = match holder {
            Holder::Agent(_) => vec![ServerAuth],
            Holder::Controller(_) => vec![ServerAuth, ClientAuth],
            Holder::Client => vec![ClientAuth],
        };
        let key = KeyPair::generate().map_err(|cause| Error::file(&folder, cause))?;
        let signed = about.signed_by(&key, &self.issuer).map_err(|it| Error::file(&folder, it))?;
        let (key, signed) = (key.serialize_pem(), signed.pem());
        write(&folder, [(AUTHORITY, &self.certificate), (KEY, &key), (CERTIFICATE, &signed)])
    }
}

impl Holder {
    fn hosts(&self) -> &[String] {
        match self {
            Self::Agent(hosts) | Self::Controller(hosts) => hosts,
            Self::Client => &[],
        }
    }
}

fn parameters(
    name: &str,
    hosts: &[String],
    days: u32,
    folder: &Path,
) -> Result<CertificateParams, Error> {
    let is_host = |host: &&String| {
        let is_name = host.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it));
        !host.is_empty() && is_name || host.parse::<std::net::IpAddr>().is_ok()
    };
    if let Some(host) = hosts.iter().find(|host| !is_host(host)) {
        return Err(Error::file(folder, format_args!("{host:?} is not a host's name or address")));
    }
    let mut about = CertificateParams::new(hosts).map_err(|cause| Error::file(folder, cause))?;
    about.distinguished_name.push(DnType::CommonName, name);
    // From yesterday, for hosts whose clocks are behind.
    let now = SystemTime::now();
    (about.not_before, about.not_after) = ((now - DAY).into(), (now + DAY * days).into());
    Ok(about)
}

/// Writes files that only their owner can read. None is replaced until all are on the disk.
fn write<const N: usize>(folder: &Path, files: [(&str, &String); N]) -> Result<(), Error> {
    let draft =
        |(name, text): (&str, &String)| Draft::new(&folder.join(name), text.as_bytes(), 0o600);
    let written = DirBuilder::new().mode(0o700).recursive(true).create(folder).and_then(|()| {
        let drafts = files.into_iter().map(draft).collect::<io::Result<Vec<_>>>()?;
        drafts.into_iter().try_for_each(Draft::commit)
    });
    written.map_err(|cause| Error::file(folder, cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_authority_that_has_lost_its_certificate_keeps_its_key() {
        let folder = tempfile::tempdir().unwrap();
        let [key, certificate] = [AUTHORITY_KEY, AUTHORITY].map(|name| folder.path().join(name));
        Authority::open(folder.path()).unwrap();
        let before = fs::read(&key).unwrap();

        fs::remove_file(&certificate).unwrap();
        Authority::open(folder.path()).unwrap();
        assert_eq!(fs::read(&key).unwrap(), before);
        assert!(certificate.exists());
    }
}
