//! Binary values: unpadded base64url in JSON, raw in binary encodings.

use std::fmt;

use base64_simd::{AsOut, URL_SAFE_NO_PAD};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Bytes of any length.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Blob(pub Vec<u8>);

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize(&self.0, serializer)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize(deserializer, BlobVisitor)
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Blob({} bytes)", self.0.len())
    }
}

/// Spells bytes as unpadded base64url.
pub fn encode(bytes: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode_to_string(bytes)
}

/// Appends bytes to `text` as unpadded base64url.
pub fn encode_onto(bytes: &[u8], text: &mut String) {
    URL_SAFE_NO_PAD.encode_append(bytes, text);
}

/// Reads unpadded base64url.
pub fn decode(text: &[u8]) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode_to_vec(text).ok()
}

pub(crate) fn decode_into(text: &[u8], bytes: &mut [u8]) -> Option<usize> {
    // The decoder panics on a buffer that is too short.
    let room = bytes.get_mut(..URL_SAFE_NO_PAD.decoded_length(text).ok()?)?;
    URL_SAFE_NO_PAD.decode(text, room.as_out()).ok().map(|decoded| decoded.len())
}

/// Defines a fixed-length value. Its `Debug` shows the name alone, and it compares in constant
/// time. A `secret` one is also wiped on drop, and opened with `expose`.
macro_rules! fixed_bytes {
    ($(#[$doc:meta])* public $name:ident, $len:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name([u8; $len]);

        impl $name {
            /// The raw bytes.
            pub fn as_bytes(&self) -> &[u8; $len] {
                &self.0
            }
        }

        $crate::bytes::fixed_bytes!(@shared $name, $len);
    };
    ($(#[$doc:meta])* secret $name:ident, $len:expr) => {
        $(#[$doc])*
        #[derive(Clone, Eq, zeroize::ZeroizeOnDrop)]
        pub struct $name([u8; $len]);

        impl $name {
            /// The raw bytes, which must reach no log, argument or error.
            pub fn expose(&self) -> &[u8; $len] {
                &self.0
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                subtle::ConstantTimeEq::ct_eq(&self.0[..], &other.0[..]).into()
            }
        }

        $crate::bytes::fixed_bytes!(@shared $name, $len);
    };
    (@shared $name:ident, $len:expr) => {
        impl From<[u8; $len]> for $name {
            fn from(bytes: [u8; $len]) -> Self {
                Self(bytes)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(concat!(stringify!($name), "(..)"))
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                $crate::bytes::serialize(&self.0, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                $crate::bytes::deserialize(from, $crate::bytes::ArrayVisitor::<$len>).map(Self)
            }
        }
    };
}
pub(crate) use fixed_bytes;

pub(crate) fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    match serializer.is_human_readable() {
        true if bytes.len() <= 48 => {
            serializer.serialize_str(URL_SAFE_NO_PAD.encode_as_str(bytes, [0; 64][..].as_out()))
        }
        true => serializer.serialize_str(&encode(bytes)),
        false => serializer.serialize_bytes(bytes),
    }
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>, V: Visitor<'de>>(
    deserializer: D,
    visitor: V,
) -> Result<V::Value, D::Error> {
    match deserializer.is_human_readable() {
        true => deserializer.deserialize_str(visitor),
        false => deserializer.deserialize_bytes(visitor),
    }
}

pub(crate) struct ArrayVisitor<const N: usize>;

impl<const N: usize> Visitor<'_> for ArrayVisitor<N> {
    type Value = [u8; N];

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{N} bytes in unpadded base64url")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        let mut bytes = [0; N];
        match decode_into(text.as_bytes(), &mut bytes) {
            Some(length) if length == N => Ok(bytes),
            _ => Err(E::custom(format_args!("expected {N} bytes in unpadded base64url"))),
        }
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Self::Value, E> {
        bytes.try_into().map_err(|_| E::invalid_length(bytes.len(), &self))
    }
}

struct BlobVisitor;

impl Visitor<'_> for BlobVisitor {
    type Value = Blob;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("unpadded base64url")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Blob, E> {
        decode(text.as_bytes()).map(Blob).ok_or_else(|| E::custom("expected unpadded base64url"))
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Blob, E> {
        Ok(Blob(bytes.to_vec()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_value_has_one_spelling() {
        assert_eq!(decode(b"-_8"), Some(vec![0xfb, 0xff]));
        for other in ["-_9", "-_8=", "+/8", "-_8 ", "A"] {
            assert_eq!(decode(other.as_bytes()), None, "{other}");
        }
    }

    #[test]
    fn text_of_any_length_fits_a_buffer_or_is_refused() {
        for length in 0..200 {
            let expected = (length % 4 != 1 && length * 3 / 4 <= 32).then_some(length * 3 / 4);
            assert_eq!(decode_into("A".repeat(length).as_bytes(), &mut [0; 32]), expected);
        }
    }
}
