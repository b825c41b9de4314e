Minimize
 cost: - sales
Subject To
 least: sales >= 1
End
