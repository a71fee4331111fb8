//! What the report and the certificate share: a page with no script and nothing to fetch.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// `head` comes after the common style, so it may override that.
pub fn page(title: &str, head: Markup, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
                (head)
            }
            body { (body) }
        }
    };
    page.into_string() + "\n"
}
