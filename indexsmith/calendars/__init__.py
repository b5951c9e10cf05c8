"""Market days, and the review dates that follow from them."""
