"""`tg bench`: TG's timing on this computer, beside bare loops."""
