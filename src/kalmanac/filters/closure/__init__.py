"""The filters that forecast by a statistical closure."""
