//! A program written against a release of `apgs` and `apgs-protocol` keeps compiling. This one
//! uses every public item of release 33a7418, apart from the `#[doc(hidden)]` modules.
//!
//! Never edit it to make a change compile: undo the change. At each release, only add to it.

/// Methods and associated functions, by signature. `This` is their type.
macro_rules! methods {
    ($($type:ty { $($name:ident($($argument:ty),*) $(-> $result:ty)?;)* })*) => {
        $(const _: () = {
            type This = $type;
            $(let _: fn($($argument),*) $(-> $result)? = This::$name;)*
        };)*
    };
}

/// Structs that a program can build and take apart, and which so can gain no field.
macro_rules! structs {
    ($($name:ident $(<$parameter:tt>)? { $($field:ident: $type:ty),* })*) => {
        $(const _: fn($name $(<$parameter>)?) -> $name $(<$parameter>)? = |$name { $($field),* }| {
            $(let $field: $type = $field;)*
            $name { $($field),* }
        };)*
    };
}

/// The public fields of structs that may gain more.
macro_rules! fields {
    ($($name:ident { $($field:ident: $type:ty),* })*) => {
        $($(const _: fn($name) -> $type = |value| value.$field;)*)*
    };
}

/// The variants of enums, with their fields.
macro_rules! variants {
    ($($name:ident {
        $($variant:ident $(($($item:ty),*))? $({ $($field:ident: $type:ty),* })?),*
    })*) => {
        $($(const _: fn() -> $name = || {
            $name::$variant $(($(crate::any::<$item>()),*))? $({ $($field: crate::any::<$type>()),* })?
        };)*)*
    };
}

/// The traits in brackets, for each type after them.
macro_rules! implement {
    ($([$($bounds:tt)*] $($type:ty),*;)*) => {
        $(const _: () = {
            const fn check<T: $($bounds)*>() {}
            $(check::<$type>();)*
        };)*
    };
}

mod client;
mod entries;
mod keys;
mod messages;
mod values;

/// Stands for a value in code that is compiled and never run.
fn any<T>() -> T {
    unreachable!()
}
