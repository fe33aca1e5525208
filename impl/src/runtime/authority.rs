//! Makes a cluster's credentials.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

use super::Error;
use super::tls::host_name;
use crate::NodeId;

const BEGIN_CERTIFICATE: &str = "-----BEGIN CERTIFICATE-----";

fn params(common_name: &str, host_names: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(host_names)?;
    params.distinguished_name.push(DnType::CommonName, common_name);
    Ok(params)
}

fn authority_params() -> Result<CertificateParams, rcgen::Error> {
    let mut params = params("Replicheck cluster authority", Vec::new())?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    Ok(params)
}

/// Writes what `make` gives unless the file exists. A temporary file is its owner's alone to read.
fn write_new(
    path: &Path,
    make: impl FnOnce() -> Result<String, rcgen::Error>,
) -> Result<Option<PathBuf>, Error> {
    let write = || -> Result<(), Box<dyn std::error::Error>> {
        let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
        draft.write_all(make()?.as_bytes())?;
        draft.as_file().sync_all()?;
        Ok(draft.persist_noclobber(path).map(drop)?)
    };
    if path.exists() {
        return Ok(None);
    }
    write().map(|()| Some(path.to_owned())).map_err(|cause| Error::file(path, cause))
}

/// Makes those of `authority.pem`, `client.pem` and a `node-<name>.pem` for each of `nodes` that
/// `folder` lacks, and returns their paths. Whoever has the first can make more.
pub fn issue_credentials(folder: &Path, nodes: &[NodeId]) -> Result<Vec<PathBuf>, Error> {
    fs::create_dir_all(folder).map_err(|cause| Error::file(folder, cause))?;
    let path = folder.join("authority.pem");
    if !path.exists() && folder.join("client.pem").exists() {
        return Err(Error::file(
            &path,
            "is missing, and a new one would not match the other files",
        ));
    }
    let mut made = Vec::from_iter(write_new(&path, || {
        let key = KeyPair::generate()?;
        Ok(key.serialize_pem() + &authority_params()?.self_signed(&key)?.pem())
    })?);
    let text = fs::read_to_string(&path).map_err(|cause| Error::file(&path, cause))?;
    let (key, certificate) = text.split_at(text.find(BEGIN_CERTIFICATE).unwrap_or(0));
    let issuer = KeyPair::from_pem(key).and_then(|key| Ok(Issuer::new(authority_params()?, key)));
    let issuer =
        issuer.map_err(|_| Error::file(&path, "is not an authority's key and certificate"))?;

    let of_node = |&node| (format!("node-{node}"), vec![host_name(Some(node)), host_name(None)]);
    let client = ("client".to_owned(), vec!["client.replicheck.invalid".to_owned()]);
    for (name, host_names) in [client].into_iter().chain(nodes.iter().map(of_node)) {
        made.extend(write_new(&folder.join(format!("{name}.pem")), || {
            let key = KeyPair::generate()?;
            let own = params(&name, host_names)?.signed_by(&key, &issuer)?;
            Ok(key.serialize_pem() + &own.pem() + certificate)
        })?);
    }
    Ok(made)
}
