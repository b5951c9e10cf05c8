from indexsmith.market.view import Market


def test_only_the_latest_reviews_work_of_each_kind_is_kept():
    market, done = Market.of({}), []

    def ask(*key):
        return market.shared_lately(key, lambda: done.append(key) or key)

    asked = [("listings", 0), *(("parent", review) for review in range(120))]
    assert [ask(*key) for key in asked] == asked
    done.clear()
    assert [ask(*key) for key in (asked[0], asked[-1], asked[1])] == [asked[0], asked[-1], asked[1]]
    assert done == [("parent", 0)]
