//! Mutual TLS. A node's certificate names it, so neither a client nor another node can pass for it.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use tokio::net::TcpStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig, client, crypto};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::Error;
use super::connection::Stream;
use crate::NodeId;

const LONGEST_FILE: u64 = 1 << 20;

/// The name in one node's certificate or, with none, in every node's.
pub(super) fn host_name(node: Option<NodeId>) -> String {
    node.map_or_else(String::new, |node| format!("{node}.")) + "node.replicheck.invalid"
}

fn server_name(node: Option<NodeId>) -> ServerName<'static> {
    ServerName::try_from(host_name(node)).expect("node names are letters")
}

pub(super) fn is_of(certificate: &CertificateDer<'_>, node: NodeId) -> bool {
    ParsedCertificate::try_from(certificate)
        .is_ok_and(|parsed| client::verify_server_name(&parsed, &server_name(Some(node))).is_ok())
}

/// A key, its certificate, and the authority that the whole cluster trusts.
#[derive(Clone)]
pub struct Credentials {
    certificate: CertificateDer<'static>,
    connector: TlsConnector,
    acceptor: TlsAcceptor,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").finish_non_exhaustive()
    }
}

impl Credentials {
    /// Reads a PEM file with those three in that order, as [`issue_credentials`](super::issue_credentials) makes.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let mut pem = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(LONGEST_FILE).read_to_end(&mut pem));
        read.map_err(|cause| Error::file(path, cause))?;
        Self::parse(pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&pem)).map_err(|cause| {
            let expected = "a key, its certificate and the authority's, in PEM";
            Error::file(path, format!("is not {expected}: {cause}"))
        })
    }

    fn parse(pem: &[u8]) -> Result<Self, Box<dyn std::error::Error>> {
        let key = PrivateKeyDer::from_pem_slice(pem)?;
        let certificates = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>()?;
        let [certificate, authority] =
            <[_; 2]>::try_from(certificates).map_err(|_| "there are not two certificates")?;
        let mut roots = RootCertStore::empty();
        roots.add(authority)?;
        #[allow(deprecated, reason = "the post-quantum provider takes minutes of C to build")]
        let (roots, provider) = (Arc::new(roots), Arc::new(crypto::ring::default_provider()));
        let client = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots.clone())
            .with_client_auth_cert(vec![certificate.clone()], key.clone_key())?;
        let verifier =
            WebPkiClientVerifier::builder_with_provider(roots, provider.clone()).build()?;
        let server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(vec![certificate.clone()], key)?;
        Ok(Self {
            certificate,
            connector: Arc::new(client).into(),
            acceptor: Arc::new(server).into(),
        })
    }

    pub(super) fn are_of(&self, node: NodeId) -> bool {
        is_of(&self.certificate, node)
    }

    pub(super) async fn connect(
        &self,
        tcp: TcpStream,
        to: Option<NodeId>,
    ) -> io::Result<Box<dyn Stream>> {
        Ok(Box::new(self.connector.connect(server_name(to), tcp).await?))
    }

    /// Gives the caller's certificate too.
    pub(super) async fn accept(
        &self,
        tcp: TcpStream,
    ) -> io::Result<(Box<dyn Stream>, CertificateDer<'static>)> {
        let stream = self.acceptor.accept(tcp).await?;
        let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first).cloned();
        Ok((Box::new(stream), certificate.ok_or_else(|| io::Error::other("no certificate"))?))
    }
}
